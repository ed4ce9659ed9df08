//! A Datalog engine that runs networks of relational transducers.
