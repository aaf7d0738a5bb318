//! Time stamps as people and programs spell them, as nanoseconds since 1970.

use jiff::civil::Date;

use crate::DateOrder;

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
    date: DateParts,
    time: Option<i64>,
    /// How far ahead of UTC it is, if it says.
    zone: Option<i64>,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct DateParts {
    numbers: [i64; 3],
    count: usize,
    is_year_first: bool,
    is_dotted: bool,
    named_month: Option<i64>,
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
        Some((Self { date, time: Some(rest.time(two(11)?, two(14)?, two(17)?)?), zone: None }, rest))
    }

    #[inline]
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (mut stamp, mut text) =
            Self::iso(text.as_bytes()).unwrap_or((Self::default(), Scanner(text.as_bytes())));
        if text.0 == b"Z" && stamp.has_time() {
            return Some(Self { zone: Some(0), ..stamp });
        }
        while let Some(&first) = text.0.first() {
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
        (fields == 3 || (fields == 0 && stamp.time.is_some())).then_some(stamp)
    }

    #[inline]
    fn number(&mut self, text: &mut Scanner<'_>) -> Option<()> {
        let ((number, count), date) = (text.digits(), &mut self.date);
        if count <= 2
            && let Some((minute, _)) = text.after(b":")
        {
            let second = text.after(b":").map_or(0, |second| second.0);
            self.time = Some(text.time(number, minute, second)?);
        } else if count == 8 && date.count == 0 && text.0.first() == Some(&b'T') {
            *date = DateParts {
                numbers: [number / 10_000, number / 100 % 100, number % 100],
                count: 3,
                is_year_first: true,
                ..*date
            };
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

/// Why a stamp has no time.
pub(super) enum Fault {
    Impossible,
    /// The dates turn out to have the month first.
    MonthFirst,
}

/// Turns the stamps of one file into times, and keeps track of what its dates have shown.
pub(super) struct Calendar {
    /// Until it is known, the day is taken to come first.
    order: Option<DateOrder>,
    last: Option<(DateParts, i64)>,
    /// Whether the date has changed while the order was unknown.
    has_guessed: bool,
}

impl Calendar {
    pub(super) fn new(order: Option<DateOrder>) -> Self {
        Self { order, last: None, has_guessed: false }
    }

    /// Whether the times depend on an order that no date has shown.
    pub(super) fn is_in_doubt(&self) -> bool {
        self.has_guessed && self.order.is_none()
    }

    #[inline]
    pub(super) fn time(&mut self, stamp: Stamp) -> Result<i64, Fault> {
        let time = stamp.time.unwrap_or(0) - stamp.zone.unwrap_or(0);
        if !stamp.has_date() {
            // A time of day goes on the day that puts it nearest the one before.
            let before = self.last.map_or(time, |(_, before)| before);
            let time = before
                .checked_add((time - before % DAY + DAY / 2).rem_euclid(DAY) - DAY / 2)
                .ok_or(Fault::Impossible)?;
            return Ok(self.last.insert((stamp.date, time)).1);
        }
        let midnight = match self.last {
            Some((date, midnight)) if date == stamp.date => midnight,
            _ => self.midnight(stamp.date)?,
        };
        Ok(self.last.insert((stamp.date, midnight)).1 + time)
    }

    fn midnight(&mut self, date: DateParts) -> Result<i64, Fault> {
        let [first, second, third] = date.numbers;
        let (year, month, day) = match date.named_month {
            Some(month) if date.is_year_first => (first, month, second),
            Some(month) => (second, month, first),
            None if date.is_year_first => (first, second, third),
            None => {
                match self.order {
                    None if first > 12 || date.is_dotted => self.order = Some(DateOrder::DayFirst),
                    None if second > 12 => return Err(Fault::MonthFirst),
                    _ => self.has_guessed |= self.last.is_some(),
                }
                if self.order == Some(DateOrder::MonthFirst) {
                    (third, first, second)
                } else {
                    (third, second, first)
                }
            }
        };
        let year = year
            + if year >= 100 {
                0
            } else if year >= 70 {
                1900
            } else {
                2000
            };
        let date = Date::new(year as i16, month.min(99) as i8, day.min(99) as i8)
            .ok()
            .filter(|_| (1700..2250).contains(&year));
        Ok(date.ok_or(Fault::Impossible)?.duration_since(Date::constant(1970, 1, 1)).as_secs() * SECOND)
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

/// Whether a local time lies in the small hours of a Sunday in a month in which clocks change.
pub(super) fn is_changeover_night(time: i64) -> bool {
    let days = jiff::SignedDuration::from_secs(time.div_euclid(DAY) * 86_400);
    Date::constant(1970, 1, 1).checked_add(days).is_ok_and(|date| {
        date.weekday() == jiff::civil::Weekday::Sunday
            && [3, 4, 9, 10, 11].contains(&date.month())
            && time.rem_euclid(DAY) <= DAY / 6
    })
}
