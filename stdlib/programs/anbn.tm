// A Turing machine that accepts a^n b^n.
//
// It crosses out the first a and the first b in turn, until only crosses are left.
//
//   calmlog dedalus std:anbn -F FACTS

alphabet a b
blank _
start take
accept yes

take  a -> seek  x R
take  y -> check y R

seek  a -> seek  a R
seek  y -> seek  y R
seek  b -> back  y L

back  a -> back  a L
back  y -> back  y L
back  x -> take  x R

check y -> check y R
check _ -> yes   _ L
