//! The end-to-end and property tests, in one binary so that they link once.

mod api;
mod cases;
mod cluster;
mod dedalus;
mod files;
mod language;
mod network;
mod proofs;
mod rows;
mod sets;
mod shell;
mod support;
mod verify;
mod watch;
