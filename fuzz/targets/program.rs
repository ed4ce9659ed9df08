#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    calmlog_fuzz::program(bytes);
});
