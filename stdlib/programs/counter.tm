// A Turing machine that counts in binary until its word overflows.
//
// The word is a number with its lowest bit first. From n zeros it takes some 2^(n+2) steps, and
// then accepts. The marks o and i stand for 0 and 1 in the first cell.
//
//   calmlog dedalus std:counter -F FACTS

alphabet 0 1
blank _
start mark
accept full

// Moving left from the first cell stays there.
mark  0 -> carry o L
mark  1 -> carry i L

carry o -> carry i L
carry i -> carry o R
carry 0 -> back  1 L
carry 1 -> carry 0 R
carry _ -> full  1 L

back  0 -> back  0 L
back  o -> carry o L
