//! From text to a syntax tree.

pub mod ast;
mod lexer;
mod parser;
mod preprocess;
pub mod walk;

pub use lexer::Lexer;
pub use parser::{parse, parse_atom};
pub use preprocess::preprocess;
