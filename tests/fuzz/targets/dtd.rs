#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| xtwig_batch::internals::agreement::dtd(data));
