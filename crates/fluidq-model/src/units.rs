//! Amounts with units, which become bytes and seconds.

use crate::Invalid;

/// What kind of amount a number is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dimension {
    /// Bytes.
    Work,
    /// Seconds.
    Time,
    /// Bytes per second.
    Rate,
    /// Events per second.
    Frequency,
}

const TIMES: [(&[&str], f64); 7] = [
    (&["ns"], 1e-9),
    (&["µs", "μs", "us"], 1e-6),
    (&["ms", "msec"], 1e-3),
    (&["s", "sec", "second", "seconds"], 1.0),
    (&["min", "minute", "minutes"], 60.0),
    (&["h", "hour", "hours"], 3600.0),
    (&["d", "day", "days"], 86_400.0),
];

fn seconds(unit: &str) -> Option<f64> {
    TIMES.iter().find(|(names, _)| names.contains(&unit)).map(|&(_, size)| size)
}

/// `B` is a byte and `b` a bit. A small `m` would be milli, so it is not taken for mega.
fn bytes(unit: &str) -> Option<f64> {
    const BASES: [(&str, f64); 10] = [
        ("bytes", 1.0),
        ("Bytes", 1.0),
        ("byte", 1.0),
        ("Byte", 1.0),
        ("B", 1.0),
        ("bits", 0.125),
        ("Bits", 0.125),
        ("bit", 0.125),
        ("Bit", 0.125),
        ("b", 0.125),
    ];
    let (prefix, base) = BASES.iter().find_map(|&(name, size)| Some((unit.strip_suffix(name)?, size)))?;
    let (letter, step) = prefix
        .strip_suffix('i')
        .filter(|letter| !letter.is_empty())
        .map_or((prefix, 1000.0_f64), |letter| (letter, 1024.0));
    // KB is a thousand bytes to some and 1024 to others.
    let is_capital_k = letter == "K" && (step == 1024.0 || base < 1.0);
    let power = ["", "k", "M", "G", "T", "P"]
        .iter()
        .position(|&known| known == if is_capital_k { "k" } else { letter })?;
    Some(base * step.powi(power as i32))
}

impl Dimension {
    /// The value in bytes and seconds, and the dimension, of text such as `10 Gbit/s`.
    pub fn of(text: &str) -> Option<(f64, Self)> {
        let text = text.trim();
        let digits = text.find(|letter: char| !letter.is_ascii_digit() && !"+-.eE_".contains(letter))?;
        let (number, unit) =
            (text[..digits].replace('_', "").parse::<f64>().ok()?, text[digits..].trim().replace("ps", "/s"));
        // Dividing by a power of ten, where multiplying by its inverse would round twice, keeps 5 ms at 0.005.
        let times = |size: f64| if size < 0.1 { number / size.recip().round() } else { number * size };
        match unit.split_once('/').map(|(top, bottom)| (top.trim(), seconds(bottom.trim()))) {
            None if unit == "Hz" => Some((number, Self::Frequency)),
            None => seconds(&unit)
                .map(|size| (times(size), Self::Time))
                .or_else(|| Some((number * bytes(&unit)?, Self::Work))),
            Some(("" | "p" | "packets", per)) => Some((number / per?, Self::Frequency)),
            Some((top, per)) => Some((number * bytes(top)? / per?, Self::Rate)),
        }
    }

    /// The value in bytes and seconds of `text`, which must have a unit of this dimension.
    pub fn parse(self, text: &str) -> Result<f64, Invalid> {
        let shown: String = text.chars().take(40).collect();
        let (cause, hint) = match Self::of(text) {
            Some((value, found)) if found == self => return Ok(value),
            Some((_, found)) => {
                (format!("\"{shown}\" is {}, but {} is needed", found.noun(), self.noun()), "")
            }
            None if text.trim().parse::<f64>().is_ok() => {
                (format!("{shown} has no unit, which is ambiguous where other amounts have units"), "")
            }
            None if text.contains("KB") => {
                (format!("the unit of \"{shown}\" is ambiguous"), "kB is 1000 bytes and KiB is 1024; ")
            }
            None => (
                format!("\"{shown}\" is not a number with a known unit"),
                "letter case matters, and the decimal mark is a point; ",
            ),
        };
        Err(Invalid::new("unit", cause, format!("{hint}write {} such as {}", self.noun(), self.example())))
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Work => "an amount of work",
            Self::Time => "a time",
            Self::Rate => "a rate",
            Self::Frequency => "a frequency",
        }
    }

    fn example(self) -> &'static str {
        match self {
            Self::Work => "\"250 kB\", \"64 KiB\" or \"2 Mbit\"",
            Self::Time => "\"5 ms\" or \"1 h\"",
            Self::Rate => "\"10 Gbit/s\" or \"5 MB/s\"",
            Self::Frequency => "\"800 /s\"",
        }
    }

    /// The size and the name of the unit in which `value` reads best.
    pub fn unit_for(self, value: f64) -> (f64, &'static str) {
        let units: &[(f64, &str)] = match self {
            Self::Work => &[(1.0, "B"), (1e3, "kB"), (1e6, "MB"), (1e9, "GB"), (1e12, "TB")],
            Self::Time if value == 0.0 => &[(1.0, "s")],
            Self::Time => &[(1e-9, "ns"), (1e-6, "µs"), (1e-3, "ms"), (1.0, "s")],
            Self::Rate => &[
                (0.125, "bit/s"),
                (125.0, "kbit/s"),
                (125e3, "Mbit/s"),
                (125e6, "Gbit/s"),
                (125e9, "Tbit/s"),
            ],
            Self::Frequency => &[(1.0, "/s")],
        };
        units.iter().copied().rfind(|(size, _)| *size <= value.abs() * (1.0 + 1e-9)).unwrap_or(units[0])
    }
}

#[cfg(test)]
mod tests {
    use super::Dimension::{self, Frequency, Rate, Time, Work};

    #[test]
    fn bits_and_bytes_and_both_kinds_of_kilo_stay_apart() {
        for (text, expected) in [
            ("10 Gbit/s", (1.25e9, Rate)),
            ("10Mbps", (1.25e6, Rate)),
            ("10 MB/s", (1e7, Rate)),
            ("250 kB", (250e3, Work)),
            ("250 KiB", (256e3, Work)),
            ("8e3 kbit", (1e6, Work)),
            ("5 ms", (0.005, Time)),
            ("120 /min", (2.0, Frequency)),
        ] {
            assert_eq!(Dimension::of(text), Some(expected), "{text}");
        }
        for text in ["250 KB", "10 mb", "1,5 s", "5", "ms", "3 s/s"] {
            assert_eq!(Dimension::of(text), None, "{text}");
        }
    }
}
