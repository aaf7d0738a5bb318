//! Time stamps as people and programs spell them.

pub(super) const SECOND: i64 = 1_000_000_000;
pub(super) const DAY: i64 = 86_400 * SECOND;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const IGNORED: [&str; 12] = ["t", "mon", "tue", "wed", "thu", "fri", "sat", "sun", "st", "nd", "rd", "th"];
/// Zones by the hours that they are ahead of UTC.
const ZONES: [(&str, i64); 15] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("bst", 1),
    ("cet", 1),
    ("cest", 2),
    ("eet", 2),
    ("eest", 3),
    ("est", -5),
    ("edt", -4),
    ("cst", -6),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
];

/// The parts of a date, a time of day, or both.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Stamp {
    pub(super) date: DateParts,
    pub(super) time: Option<i64>,
    has_seconds: bool,
    /// How far ahead of UTC it is, if it says.
    pub(super) zone: Option<i64>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct DateParts {
    pub(super) numbers: [i64; 3],
    pub(super) count: usize,
    pub(super) is_year_first: bool,
    pub(super) is_dotted: bool,
    pub(super) named_month: Option<i64>,
}

struct Scanner<'a>(&'a [u8]);

impl Scanner<'_> {
    /// The digits at the front, as a number and a count. Past 18 they are skipped.
    #[inline]
    fn digits(&mut self) -> (i64, u32) {
        let (mut number, mut count) = (0, 0);
        while let [digit @ b'0'..=b'9', rest @ ..] = self.0 {
            if count < 18 {
                (number, count) = (number * 10 + i64::from(digit - b'0'), count + 1);
            }
            self.0 = rest;
        }
        (number, count)
    }

    /// The digits after one of these `marks`, if the front is that.
    #[inline]
    fn after(&mut self, marks: &[u8]) -> Option<(i64, u32)> {
        let [mark, b'0'..=b'9', ..] = self.0 else { return None };
        marks.iter().any(|known| known == mark).then(|| {
            self.0 = &self.0[1..];
            self.digits()
        })
    }

    fn time(&mut self, hour: i64, minute: i64, second: i64) -> Option<i64> {
        let fraction = self.after(b".,").map_or(0, |(digits, count)| {
            if count > 9 { digits / 10_i64.pow(count - 9) } else { digits * 10_i64.pow(9 - count) }
        });
        (minute < 60 && second <= 60).then(|| ((hour * 60 + minute) * 60 + second) * SECOND + fraction)
    }
}

impl Stamp {
    /// The usual start of a stamp, `2026-01-31T14:05:09`, at its fixed places. Returns the rest too.
    #[inline]
    fn iso(text: &[u8]) -> Option<(Self, Scanner<'_>)> {
        let (head @ [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', _, _, b':', _, _, b':', _, _], rest) =
            text.split_first_chunk::<19>()?
        else {
            return None;
        };
        let pair = |at: usize| [head[at].wrapping_sub(b'0'), head[at + 1].wrapping_sub(b'0')];
        let two = |at: usize| {
            Some(pair(at)).filter(|[a, b]| *a < 10 && *b < 10).map(|[a, b]| i64::from(a * 10 + b))
        };
        let numbers = [two(0)? * 100 + two(2)?, two(5)?, two(8)?];
        let (date, mut rest) =
            (DateParts { numbers, count: 3, is_year_first: true, ..DateParts::default() }, Scanner(rest));
        Some((
            Self {
                date,
                time: Some(rest.time(two(11)?, two(14)?, two(17)?)?),
                has_seconds: true,
                zone: None,
            },
            rest,
        ))
    }

    #[inline]
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (mut stamp, mut text) =
            Self::iso(text.as_bytes()).unwrap_or((Self::default(), Scanner(text.as_bytes())));
        if text.0 == b"Z" && stamp.has_time() {
            return Some(Self { zone: Some(0), ..stamp });
        }
        while let Some(&first) = text.0.first() {
            if stamp.has_time() && stamp.goes_on_to_its_end(text.0) {
                break;
            }
            if first.is_ascii_digit() {
                stamp.number(&mut text)?;
            } else if first.is_ascii_alphabetic() {
                let (word, rest) =
                    text.0.split_at(text.0.iter().take_while(|letter| letter.is_ascii_alphabetic()).count());
                text.0 = rest;
                if word != b"T" {
                    stamp.word(word)?;
                }
            } else if let Some((offset, count)) = stamp.time.and_then(|_| text.after(b"+-")) {
                let minutes = if count > 2 {
                    offset % 10_000 / 100 * 60 + offset % 100
                } else {
                    offset * 60 + text.after(b":").map_or(0, |minutes| minutes.0 % 100)
                };
                stamp.zone = Some(if first == b'-' { -minutes } else { minutes } * 60 * SECOND);
            } else if matches!(first, b' ' | b'-' | b'/' | b'.' | b',' | b':' | b'_' | 128..) {
                stamp.date.is_dotted |= first == b'.';
                text.0 = &text.0[1..];
            } else {
                return None;
            }
        }
        let fields = stamp.date.count + usize::from(stamp.date.named_month.is_some());
        let lacks_only_year = fields == 2
            && !stamp.date.is_year_first
            && stamp.date.numbers[1] <= 31
            && (stamp.has_time() || stamp.date.named_month.is_some());
        (fields == 3 || lacks_only_year || (fields == 0 && stamp.has_time())).then_some(stamp)
    }

    /// Whether the `rest` after a time is the end of an interval that starts with it, and not a zone.
    fn goes_on_to_its_end(&self, rest: &[u8]) -> bool {
        let is_spaced =
            [" - ", " – ", " to ", "–", "/2"].iter().any(|mark| rest.starts_with(mark.as_bytes()));
        let is_time = matches!(rest, [b'-', _, b':', ..] | [b'-', _, _, b':', ..]);
        let has_seconds = matches!(rest, [b'-', _, _, b':', _, _, b':', ..]);
        let minutes = |text: &[u8]| {
            let mut text = Scanner(text);
            Some(text.digits().0 * 60 + text.after(b":")?.0)
        };
        let is_later = || {
            let ahead = minutes(&rest[1..])
                .zip(self.time)
                .map(|(end, start)| (end - start / 60 / SECOND).rem_euclid(1440));
            !self.has_seconds && ahead.is_some_and(|ahead| (1..=60).contains(&ahead))
        };
        (is_spaced && rest.contains(&b':')) || (is_time && (has_seconds || is_later()))
    }

    #[inline]
    fn number(&mut self, text: &mut Scanner<'_>) -> Option<()> {
        let ((number, count), date) = (text.digits(), &mut self.date);
        if count <= 2
            && let Some((minute, _)) = text.after(b":")
        {
            let second = text.after(b":");
            self.has_seconds = second.is_some();
            self.time = Some(text.time(number, minute, second.map_or(0, |second| second.0))?);
        } else if let (2, 3, None, [mark @ (b'.' | b'-' | b'_'), _, _, next, ..]) =
            (count, date.count, self.time, text.0)
            && mark == next
        {
            // File names cannot hold a colon, and logs that follow them write 10.00.00 or 10-00-00.
            let (minute, second) = (text.after(&[*mark])?.0, text.after(&[*mark])?.0);
            (self.time, self.has_seconds) = (Some(text.time(number, minute.min(60), second.min(61))?), true);
        } else if matches!(count, 8 | 10 | 12 | 14) && date.count == 0 {
            let full = number * 10_i64.pow(14 - count);
            let [month, day, hour, minute, second] =
                [8, 6, 4, 2, 0].map(|power| full / 10_i64.pow(power) % 100);
            let year = Some(full / 10_i64.pow(10)).filter(|year| (1970..2100).contains(year))?;
            if !((1..=12).contains(&month) && (1..=31).contains(&day) && hour <= 24) {
                return None;
            }
            *date = DateParts { numbers: [year, month, day], count: 3, is_year_first: true, ..*date };
            self.time = if count > 8 { Some(text.time(hour, minute, second)?) } else { self.time };
        } else if count == 4 && date.count == 3 && self.time.is_none() {
            self.time = Some(text.time(number / 100, number % 100, 0)?);
        } else if count == 6 && date.count == 3 {
            self.time = Some(text.time(number / 10_000, number / 100 % 100, number % 100)?);
        } else {
            *date.numbers.get_mut(date.count).filter(|_| count <= 4 && count != 3)? = number;
            date.is_year_first |= date.count == 0 && count == 4;
            date.count += 1;
        }
        Some(())
    }

    fn word(&mut self, word: &[u8]) -> Option<()> {
        let is = |name: &str| word.eq_ignore_ascii_case(name.as_bytes());
        let starts = |name: &&str| word[..word.len().min(3)].eq_ignore_ascii_case(name.as_bytes());
        if let Some((_, hours)) = ZONES.iter().chain(&[("pdt", -7)]).find(|(name, _)| is(name)) {
            self.zone = Some(hours * 3600 * SECOND);
        } else if is("am") || is("pm") {
            self.time = Some(self.time? % (DAY / 2) + if is("pm") { DAY / 2 } else { 0 });
        } else if let Some(month) = MONTHS.iter().position(starts) {
            self.date.named_month = Some(month as i64 + 1);
        } else {
            return IGNORED.iter().any(starts).then_some(());
        }
        Some(())
    }

    pub(super) fn has_date(&self) -> bool {
        self.date.count > 0
    }

    pub(super) fn has_time(&self) -> bool {
        self.time.is_some()
    }

    pub(super) fn has_zone(&self) -> bool {
        self.zone.is_some()
    }

    /// The date of this stamp with the time of the `other`.
    pub(super) fn at(self, other: Self) -> Self {
        Self { date: self.date, ..other }
    }
}

/// A plain number of `unit`s of so many nanoseconds. Decimals are exact, which a float's would not be.
pub(super) fn numeric(text: &str, unit: i64) -> Option<i64> {
    let mut scanner = Scanner(text.as_bytes());
    let (whole, count) = scanner.digits();
    let (fraction, places) = scanner.after(b".,").unwrap_or((0, 0));
    if (1..18).contains(&count) && scanner.0.is_empty() {
        let scale = 10_i64.pow(places);
        let part = if unit % scale == 0 {
            fraction * (unit / scale)
        } else {
            (fraction as f64 / scale as f64 * unit as f64).round() as i64
        };
        return whole.checked_mul(unit)?.checked_add(part);
    }
    let exact = text.parse::<i64>().ok().and_then(|whole| whole.checked_mul(unit));
    exact.or_else(|| {
        Some(text.replace(',', ".").parse::<f64>().ok()? * unit as f64)
            .filter(|time| time.abs() < 9e18)
            .map(|time| time.round() as i64)
    })
}

/// The start of an interval of plain numbers, and its end if that is a number too.
pub(super) fn interval(cell: &str) -> Option<(&str, Option<&str>)> {
    let cell = cell.trim_end_matches("sec").trim_matches(['[', ']', '(', ')', ' ']);
    let (start, end) = ["<>", "-", "–", ".."].into_iter().find_map(|mark| cell.split_once(mark))?;
    let is_plain = |text: &&str| {
        text.starts_with(|letter: char| letter.is_ascii_digit())
            && text.bytes().all(|byte| byte.is_ascii_digit() || b".,".contains(&byte))
    };
    let (start, end) = (Some(start.trim()).filter(is_plain)?, end.trim());
    (is_plain(&end) || end == "Dur").then(|| (start, Some(end).filter(is_plain)))
}
