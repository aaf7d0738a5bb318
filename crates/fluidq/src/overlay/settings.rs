//! Matches the cells under the swept keys of an overlay's table with the points of a sweep.

use std::collections::BTreeMap;

use fluidq_model::{Dimension, SweepPoint};

use crate::text::exact;

/// Numbers that differ by less than this share are the same. A spreadsheet or a script may have dropped digits.
pub(super) const SAME: f64 = 1e-6;
/// The same for a load or a capacity that follows from the scenario, and is seldom round.
const SAME_DERIVED: f64 = 1e-3;

/// A cell in a column that may be a swept key.
pub(super) struct Setting {
    pub(super) text: String,
    pub(super) number: Option<f64>,
}

pub(super) fn is_near(a: f64, b: f64, share: f64) -> bool {
    (a - b).abs() <= share * a.abs().max(b.abs())
}

/// A number, in bytes and seconds if it has a unit.
fn amount(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| Some(Dimension::of(text)?.0))
}

/// The value at a `point` of the key that a `header` names, in full or by its end, and how near another has to be.
pub(super) fn setting_at(point: &SweepPoint, header: &str) -> Option<(String, f64)> {
    let header = header.to_lowercase();
    let is_named = |key: &str| format!(".{}", key.to_lowercase()).ends_with(&format!(".{header}"));
    let mut swept = point.settings.iter().filter(|(key, _)| is_named(key));
    let derived = [("link.load", point.scenario.load()), ("link.capacity", point.scenario.capacity())];
    match (swept.next(), swept.next()) {
        (Some((_, value)), None) => Some((value.clone(), SAME)),
        _ => {
            derived.into_iter().find(|(key, _)| is_named(key)).map(|(_, value)| (exact(value), SAME_DERIVED))
        }
    }
}

fn bare(text: &str) -> String {
    text.to_lowercase().replace([' ', '"'], "")
}

impl Setting {
    fn amount(&self) -> Option<f64> {
        self.number.or_else(|| amount(&self.text))
    }

    /// An empty cell stands for every value.
    pub(super) fn matches(&self, value: &str, share: f64) -> bool {
        match self.amount().zip(amount(value)) {
            Some((own, other)) => is_near(own, other, share),
            None => self.text.is_empty() || bare(&self.text) == bare(value),
        }
    }
}

/// The rows of a table by their cells in one column, so that a point need not look at all of them.
#[derive(Default)]
pub(super) struct Index {
    /// The numbers in order, and the row of each.
    numbers: Vec<f64>,
    rows: Vec<usize>,
    texts: BTreeMap<String, Vec<usize>>,
}

impl Index {
    pub(super) fn new<'a>(cells: impl Iterator<Item = &'a Setting>) -> Self {
        let (mut numbers, mut texts) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for (row, cell) in cells.enumerate() {
            match cell.amount() {
                Some(number) => numbers.push((number, row)),
                None => texts.entry(bare(&cell.text)).or_default().push(row),
            }
        }
        numbers.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (numbers, rows) = numbers.into_iter().unzip();
        Self { numbers, rows, texts }
    }

    /// Lists that hold all the rows whose cells [match](Setting::matches) this `value`, and few others.
    pub(super) fn near(&self, value: &str, share: f64) -> [&[usize]; 3] {
        let range = amount(value).map_or(0..0, |number| {
            let reach = 2.0 * share * number.abs();
            let from = self.numbers.partition_point(|&own| own < number - reach);
            from..self.numbers.partition_point(|&own| own <= number + reach).max(from)
        });
        let with_text = |text: &str| self.texts.get(text).map_or(&[][..], Vec::as_slice);
        [&self.rows[range], with_text(""), with_text(&bare(value))]
    }
}
