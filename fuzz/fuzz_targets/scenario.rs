//! Any text gives checked scenarios or an error that can be shown.
#![no_main]

use fluidq_model::ScenarioFile;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = fluidq_trace::decode(bytes);
    // A trace source would open whatever path the fuzzer makes up.
    let file = ScenarioFile::parse("fuzz", &text);
    if file.as_ref().is_ok_and(|file| file.to_toml().contains("file")) {
        return;
    }
    match file.and_then(|file| file.points()) {
        Ok(points) => assert!(
            points.iter().all(|point| point.scenario.capacity() > 0.0 && !point.scenario.load().is_nan())
        ),
        Err(error) => assert!(error.to_string().contains("help")),
    }
});
