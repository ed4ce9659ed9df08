//! The end-to-end and property tests, in one binary so that they link once.

mod api;
mod calm;
mod cases;
mod cluster;
mod dataflow;
mod dedalus;
mod files;
mod language;
mod limits;
mod live;
mod network;
mod plans;
mod procedure;
mod proofs;
mod rows;
mod sets;
mod shell;
mod support;
mod verify;
mod watch;
