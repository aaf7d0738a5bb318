//! Any bytes, in any of the formats that are read, give a trace of finite values or an error.
#![no_main]

use fluidq_trace::{Direction, Gaps, MaxRate, Reader, Values};

/// The fuzzer's own hook aborts even on a panic that the reader of workbooks turns into an error.
fn spare_caught_panics() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !fluidq_trace::is_panic_caught() {
            abort(panic);
        }
    }));
}

libfuzzer_sys::fuzz_target!(init: spare_caught_panics(), |bytes: &[u8]| {
    // The last two bytes choose the settings, so that real files serve as seeds.
    let Some((bytes, &[choice, more])) = bytes.split_last_chunk() else { return };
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
    reader.values = if more & 7 == 1 { Some(Values::Steps) } else { reader.values };
    reader.max_rate = (more & 8 > 0).then_some(MaxRate::BytesPerSecond(1e6));
    reader.scale_column = (more & 48 == 16).then(|| "2".to_owned());
    reader.more_columns = if more & 48 == 32 { vec!["3".to_owned()] } else { Vec::new() };
    reader.filter.direction = (more > 224).then_some(Direction::Out);
    reader.filter.hosts = if more > 240 { vec![([10, 0, 0, 0].into(), 8)] } else { Vec::new() };
    if let Ok(trace) = reader.read_bytes(bytes) {
        assert!(!trace.values.is_empty() && trace.values.iter().all(|value| value.is_finite()));
        assert!(trace.interval.is_none_or(|interval| interval > 0.0));
    }
});
