//! The programs that ship with calmlog, and the constructions built from them.
