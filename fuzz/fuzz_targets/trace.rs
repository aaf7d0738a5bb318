//! Any bytes, in any of the formats that are read, give a trace of finite values or an error.
#![no_main]

use fluidq_trace::{Gaps, Reader, Values};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // The last byte chooses the settings, so that real files serve as seeds.
    let Some((&choice, bytes)) = bytes.split_last() else { return };
    let mut reader = Reader::default();
    reader.slot = (choice & 1 > 0).then_some(3600.0);
    reader.column = (choice & 2 > 0).then(|| "v".to_owned());
    let events = if choice & 32 > 0 { Values::Flows } else { Values::Packets };
    reader.conditions =
        if choice & 96 == 64 { vec![("1".to_owned(), "eth0".to_owned())] } else { Vec::new() };
    reader.values =
        [None, Some(Values::Work), Some(Values::Counter), Some(events)][usize::from(choice >> 2 & 3)];
    reader.gaps = if choice & 16 > 0 { Gaps::Skip } else { Gaps::Interpolate };
    reader.filter.ports = if choice > 224 { vec![443] } else { Vec::new() };
    if let Ok(trace) = reader.read_bytes(bytes) {
        assert!(!trace.values.is_empty() && trace.values.iter().all(|value| value.is_finite()));
        assert!(trace.interval.is_none_or(|interval| interval > 0.0));
    }
});
