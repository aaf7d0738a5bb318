//! Units of traffic, as cells, headers and titles spell them.

/// What a value of 1 stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unit {
    /// So many bytes, if that is shown.
    pub bytes: Option<f64>,
    /// In so many seconds, if it is a rate.
    pub seconds: Option<f64>,
}

const TIMES: [(&[&str], f64); 4] = [
    (&["seconds", "second", "secs", "sec", "s"], 1.0),
    (&["minute", "min"], 60.0),
    (&["hour", "hr", "h"], 3600.0),
    (&["day"], 86_400.0),
];
const BYTES: [&str; 4] = ["bytes", "byte", "octets", "octet"];
const BITS: [&str; 2] = ["bits", "bit"];
const COUNTS: [&str; 10] =
    ["packets", "packet", "pkts", "pkt", "pck", "frames", "requests", "req", "ops", "p"];
/// Words that show a rate, but not its unit.
const RATES: [&str; 7] = ["speed", "rate", "irate", "bitrate", "throughput", "goodput", "bandwidth"];

fn prefix(text: &str) -> Option<f64> {
    let text = text.trim().to_ascii_lowercase();
    let (letter, step) = text
        .strip_suffix('i')
        .filter(|rest| !rest.is_empty())
        .map_or((&*text, 1000.0_f64), |rest| (rest, 1024.0));
    let names = [["", ""], ["k", "kilo"], ["m", "mega"], ["g", "giga"], ["t", "tera"]];
    Some(step.powi(names.iter().position(|names| names.contains(&letter))? as i32))
}

/// The factor of a word such as `kB`, `Mbits` or `pkts`, and whether it makes bytes.
fn size(word: &str) -> Option<(f64, bool)> {
    let lower = word.to_ascii_lowercase();
    let before = |bases: &[&str]| bases.iter().find_map(|base| prefix(lower.strip_suffix(base)?));
    let bytes = before(&BYTES).or_else(|| prefix(word.strip_suffix('B')?));
    let bits = || before(&BITS).or_else(|| prefix(word.strip_suffix('b')?));
    bytes
        .or_else(|| Some(bits()? / 8.0))
        .map(|bytes| (bytes, true))
        .or_else(|| Some((before(&COUNTS)?, false)))
}

/// The same for `kbps`, `MBps` or `pps`. In capitals throughout, it is bits.
fn size_per_second(word: &str) -> Option<(f64, bool)> {
    size(word.strip_suffix("ps").unwrap_or_default())
        .or_else(|| size(&word.strip_suffix("PS")?.to_lowercase()))
}

/// The seconds of a unit of time at the start of `text`, which is in small letters.
fn leading_time(text: &str) -> Option<f64> {
    let word = text.trim_start_matches([' ', '_']).split(|letter: char| !letter.is_alphanumeric()).next()?;
    TIMES.iter().find(|(names, _)| names.contains(&word)).map(|&(_, seconds)| seconds)
}

/// What a unit in a cell measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Measure {
    pub(crate) is_bytes: bool,
    pub(crate) is_rate: bool,
}

/// The factor to bytes and seconds of the unit after a number, and what it measures. A bare `k` or `M` tells only the first.
pub(crate) fn of_cell(text: &str) -> Option<(f64, Option<Measure>)> {
    // To some programs `mb` is a thousandth of a bit, and to some people a million.
    if text.len() > 24 || text.is_empty() || ["m", "mb", "mB"].contains(&text.split('/').next()?) {
        return None;
    }
    let measured = |(factor, is_bytes), seconds: Option<f64>| {
        (factor / seconds.unwrap_or(1.0), Some(Measure { is_bytes, is_rate: seconds.is_some() }))
    };
    if let Some((top, bottom)) = text.split_once('/').or_else(|| text.split_once(" per ")) {
        let top = size(top.trim()).or_else(|| Some((prefix(top)?, false)))?;
        return Some(measured(top, Some(leading_time(&bottom.to_lowercase())?)));
    }
    let rate = size_per_second(text).map(|size| measured(size, Some(1.0)));
    let work = || {
        size(text).filter(|_| text.len() > 1 || text != "p" && text != "P").map(|size| measured(size, None))
    };
    rate.or_else(work)
        .or_else(|| Some((prefix(text).filter(|_| ["k", "K", "M", "G", "T"].contains(&text))?, None)))
}

fn words(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// The word, and the word without a direction before it, as in `rxkB`.
fn undirected(word: &str) -> impl Iterator<Item = &str> {
    let rests = ["", "rx", "tx", "in", "out", "i", "o"].into_iter();
    rests.filter_map(move |start| {
        word.get(start.len()..).filter(|_| word[..start.len()].eq_ignore_ascii_case(start))
    })
}

/// The time after a `/` or a `per`.
fn divisor(text: &str) -> Option<f64> {
    let lower = text.to_ascii_lowercase();
    let is_word = |&(at, _): &(usize, &str)| {
        !lower[..at].ends_with(char::is_alphabetic)
            || text[at..].starts_with("Per")
            || lower[..at].ends_with('s')
    };
    let mut marks = lower.match_indices('/').chain(lower.match_indices("per").filter(is_word));
    marks.find_map(|(at, mark)| leading_time(&lower[at + mark.len()..]))
}

impl Unit {
    /// What a header shows, and whether a rate is spelt out and not only hinted at by a word such as "speed".
    pub(crate) fn of_header(text: &str) -> Option<(Self, bool)> {
        let per_second = words(text).flat_map(undirected).find_map(size_per_second);
        let seconds = per_second.map(|_| 1.0).or_else(|| divisor(text));
        // A lone `b` may be a name, and `kb` in small letters may be either bits or bytes.
        let is_clear = |word: &&str| match word.len() {
            1 => ["(", "[", "/"]
                .iter()
                .any(|mark| text.contains(&format!("{mark}{word}")) || text.contains(&format!("{word}/"))),
            2 => seconds.is_some() || word.contains(char::is_uppercase),
            _ => true,
        };
        let named = words(text)
            .flat_map(undirected)
            .filter(is_clear)
            .filter_map(size)
            .find(|(_, is_bytes)| *is_bytes);
        let lower = text.to_lowercase();
        let within = [("octets", 1.0), ("bytes", 1.0), ("bits", 0.125)]
            .into_iter()
            .find(|(base, _)| lower.contains(base));
        let bytes = match per_second.or(named) {
            Some((factor, is_bytes)) => Some(factor).filter(|_| is_bytes),
            None => within.map(|(_, bytes)| bytes),
        };
        let is_hinted = words(&lower).any(|word| RATES.contains(&word));
        let unit = Self { bytes, seconds: seconds.or(Some(1.0).filter(|_| is_hinted)) };
        (unit.bytes.is_some() || unit.seconds.is_some()).then_some((unit, seconds.is_some()))
    }

    /// The rate that a title shows. One with an amount, such as the speed of a port, says nothing about the values.
    pub(crate) fn of_title(text: &str) -> Option<Self> {
        const FACTS: [&str; 10] = [
            "speed",
            "capacity",
            "bandwidth",
            "rate",
            "max",
            "maximum",
            "peak",
            "average",
            "limit",
            "percentile",
        ];
        let is_number = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
        let lower = text.to_lowercase();
        let mut after_fact = words(&lower).skip_while(|word| !FACTS.contains(word)).skip(1).peekable();
        let is_fact = after_fact.peek().is_some() && after_fact.last().is_some_and(is_number);
        let mut kept = Vec::new();
        let mut has_amount = false;
        let mut tokens =
            text.split_whitespace().map(|token| token.trim_matches(['"', '(', ')', '[', ']'])).peekable();
        while let Some(token) = tokens.next() {
            let unit =
                token.trim_start_matches(|letter: char| letter.is_ascii_digit() || ".,".contains(letter));
            let last = token.rsplit(['"', ',', ';', ':', '=']).next().unwrap_or(token);
            let is_unit = |text: &str| {
                of_cell(text.trim_end_matches(['"', ',', ';', '.']))
                    .is_some_and(|(_, measure)| measure.is_some())
            };
            let is_bare = last.parse::<f64>().is_ok();
            if (unit.len() < token.len() && is_unit(unit))
                || (is_bare
                    && !text.contains(&format!("{last} ("))
                    && tokens.next_if(|next| is_unit(next)).is_some())
            {
                tokens.next_if_eq(&"per");
                has_amount = true;
            } else {
                kept.push(token);
            }
        }
        let (unit, is_spelt) = Self::of_header(&kept.join(" ")).filter(|_| !is_fact)?;
        let is_shown = match is_spelt {
            true => {
                unit.bytes.is_some()
                    || lower.contains("per sec")
                    || words(text)
                        .any(|word| word.len() > 1 && size(word).or(size_per_second(word)).is_some())
            }
            false => {
                !has_amount
                    && unit.seconds.is_some()
                    && words(&lower).any(|word| RATES.contains(&word) && word != "rate")
            }
        };
        is_shown.then_some(unit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headers_show_their_unit_and_names_show_none() {
        for (header, bytes, seconds) in [
            ("Inbound (bits/s)", Some(0.125), Some(1.0)),
            ("rxkB/s", Some(1e3), Some(1.0)),
            ("tx_mbps", Some(125e3), Some(1.0)),
            ("MBps", Some(1e6), Some(1.0)),
            ("bits_per_second", Some(0.125), Some(1.0)),
            ("BytesReceivedPerSec", Some(1.0), Some(1.0)),
            ("Bytes Received/sec", Some(1.0), Some(1.0)),
            ("KiB per minute", Some(1024.0), Some(60.0)),
            ("rxpck/s", None, Some(1.0)),
            ("Traffic In (speed)(RAW)", None, Some(1.0)),
            ("ifHCInOctets", Some(1.0), None),
            ("bytes per slot", Some(1.0), None),
            ("(B)", Some(1.0), None),
            ("b", None, None),
            ("drops", None, None),
            ("Gi0/1 in/out", None, None),
            ("upper min", None, None),
        ] {
            let unit = Unit::of_header(header).map_or((None, None), |(unit, _)| (unit.bytes, unit.seconds));
            assert_eq!(unit, (bytes, seconds), "{header}");
        }
    }

    #[test]
    fn a_title_shows_a_rate_unless_it_only_states_one() {
        for title in [
            "\"Vertical Label:\",\"bits per second\"",
            "Port 2 (Mbit/s)",
            "# kB/s on a 10 Gbit/s link",
            "Traffic speed",
        ] {
            assert_eq!(Unit::of_title(title).and_then(|unit| unit.seconds), Some(1.0), "{title}");
        }
        for title in [
            "Port speed: 1 Gbit/s",
            "\"Speed\",\"100 Mbps\"",
            "Speed (Mbit/s): 1000",
            "10Gbps uplink",
            "# from /data/day",
            "Sampling rate",
            "bytes",
        ] {
            assert_eq!(Unit::of_title(title), None, "{title}");
        }
    }
}
