#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| _ = calmlog_fuzz::dedalus(bytes));
