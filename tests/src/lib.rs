//! Plain reference evaluators and random programs, which share no evaluation code with the engine.
