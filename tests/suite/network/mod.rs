//! Transducer networks: `run`, `replay`, and the library's `Network`.

mod api;
mod command;
mod quiescence;
mod schedules;
mod topologies;
