//! Replays a trace, and makes the rows of one.

use super::{Desk, Done};

/// The replay of a trace with these `keys`, on a link that carries it all.
pub(crate) fn replay(desk: &Desk, file: &str, keys: &str) -> Done {
    let source = format!("kind = 'trace', file = '{file}', {keys}");
    let class = format!("{{ name = 'a', source = [{{ {} }}] }}", source.trim_end_matches([',', ' ']));
    desk.write(
        "replay.toml",
        format!("link.capacity = '9000 Gbit/s'\nmeasure.levels = []\nclass = [{class}]"),
    );
    desk.run("simulate replay.toml")
}

#[track_caller]
pub(crate) fn assert_rate(desk: &Desk, file: &str, keys: &str, bit_per_s: f64, tolerance: f64) -> String {
    let done = replay(desk, file, keys);
    assert_eq!(done.status, 0, "{file}, {keys}: {}", done.err);
    let got = 8.0 * done.number("class=a metric=throughput", "simulated");
    assert!(
        (got / bit_per_s - 1.0).abs() <= tolerance,
        "{file}, {keys}: {got} for {bit_per_s}\n{}",
        done.err
    );
    done.err
}

/// The lines that `row` makes of each step from 0 to 11 and its time, a minute apart.
pub(crate) fn rows(separator: &str, row: impl Fn(u64, u64) -> String) -> String {
    Vec::from_iter((0..12).map(|step| row(step, 1_771_228_800 + 60 * step))).join(separator)
}

pub(crate) fn iso(step: u64) -> String {
    format!("2026-02-16T08:{step:02}:00Z")
}
