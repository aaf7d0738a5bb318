//! What the words of a header, or of a row's first cell, tell about it.

/// The words in small letters. `flowStartMs` has three.
pub(super) fn words(header: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (before, letter) in " ".chars().chain(header.chars()).zip(header.chars()) {
        if before.is_lowercase() && letter.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    spaced
        .split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

pub(super) fn has_any(header: &str, names: &[&str]) -> bool {
    words(header).iter().any(|word| names.contains(&word.as_str()))
}

pub(crate) fn names_time(header: &str) -> bool {
    const NAMES: [&str; 11] =
        ["t", "ts", "time", "timestamp", "datetime", "date", "epoch", "seconds", "unixtime", "zeit", "clock"];
    has_any(header, &NAMES) && !has_any(header, &["per"]) && !header.to_lowercase().contains("/sec")
}

/// Whether it names a time if the column's numbers only ever go one way.
pub(super) fn may_name_time(header: &str) -> bool {
    const NAMES: [&str; 14] = [
        "seconds",
        "start",
        "begin",
        "first",
        "stime",
        "starttime",
        "interval",
        "elapsed",
        "offset",
        "second",
        "sec",
        "secs",
        "s",
        "ms",
    ];
    has_any(header, &NAMES) && !has_any(header, &["per"]) && !header.contains('/')
}

pub(super) fn names_end(header: &str) -> bool {
    has_any(header, &["te", "end", "endtime", "etime", "ltime", "last", "stop", "finish"])
}

pub(super) fn names_duration(header: &str) -> bool {
    has_any(header, &["td", "dur", "duration", "elapsed", "lifetime"])
}

/// Whether it names the share of the traffic that was sampled, or the samples in a row.
pub(super) fn names_sampling(header: &str) -> bool {
    let joined = words(header).concat();
    ["sampling", "samplerate", "samplecount", "sampleinterval"].iter().any(|name| joined.contains(name))
}

/// Whether it names a column that tells series apart. Some names leave no doubt of that, and are `strict`.
pub(super) fn names_series(header: &str, strict: bool) -> bool {
    const SURE: [&str; 8] =
        ["series", "interface", "iface", "ifname", "ifindex", "device", "host", "hostname"];
    const LIKELY: [&str; 13] = [
        "instance",
        "metric",
        "name",
        "port",
        "label",
        "field",
        "id",
        "itemid",
        "direction",
        "link",
        "target",
        "table",
        "sensor",
    ];
    let words = words(header);
    words
        .last()
        .is_some_and(|last| SURE.contains(&last.as_str()) || (!strict && LIKELY.contains(&last.as_str())))
}

/// Whether a cell starts a row of totals or the like, such as "Sums (of 48 values)".
pub(super) fn marks_summary(cell: &str) -> bool {
    const MARKS: [&str; 23] = [
        "total",
        "totals",
        "subtotal",
        "grand",
        "overall",
        "sum",
        "sums",
        "summary",
        "average",
        "averages",
        "avg",
        "mean",
        "median",
        "min",
        "minimum",
        "max",
        "maximum",
        "peak",
        "count",
        "95th",
        "summe",
        "gesamt",
        "mittelwert",
    ];
    let first = cell.split(|letter: char| !letter.is_alphanumeric()).next().unwrap_or("");
    MARKS.iter().any(|mark| first.eq_ignore_ascii_case(mark))
}

/// The nanoseconds in the unit of time that a header names.
pub(super) fn time_unit(header: &str) -> Option<i64> {
    const UNITS: [(&[&str], i64); 6] = [
        (&["ns", "nanos", "nanoseconds"], 1),
        (&["us", "µs", "usec", "micros", "microseconds"], 1000),
        (&["ms", "msec", "millis", "milliseconds"], 1_000_000),
        (&["s", "sec", "seconds"], 1_000_000_000),
        (&["min", "minutes"], 60_000_000_000),
        (&["h", "hours"], 3_600_000_000_000),
    ];
    UNITS.iter().find(|(names, _)| has_any(header, names)).map(|&(_, unit)| unit)
}
