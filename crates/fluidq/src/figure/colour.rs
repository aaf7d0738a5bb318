//! Colours for categories, and an ordered scale for the values of a sweep.

/// The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
pub(crate) const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f"];

/// From dark violet through teal to ochre. It gets lighter all the way, so that its order shows in grey too.
const ORDERED: [[f64; 3]; 5] = [
    [58.0, 12.0, 92.0],
    [48.0, 84.0, 160.0],
    [24.0, 142.0, 146.0],
    [96.0, 184.0, 84.0],
    [232.0, 190.0, 30.0],
];

/// The colour of a series.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Colour {
    /// Black.
    Black,
    /// One of a palette that has no order, by number.
    Category(usize),
    /// A place from 0 to 1 on the figure's [`ColourScale`].
    Ordered(f64),
}

impl Colour {
    /// Step `index` of `count` on the ordered scale.
    pub(crate) fn step(index: usize, count: usize) -> Self {
        Self::Ordered(index as f64 / count.saturating_sub(1).max(1) as f64)
    }

    /// As `#rrggbb`.
    pub fn hex(self) -> String {
        match self {
            Self::Black => "#000000".to_owned(),
            Self::Category(number) => COLOURS[number % COLOURS.len()].to_owned(),
            Self::Ordered(place) => {
                let along = place.clamp(0.0, 1.0) * (ORDERED.len() - 1) as f64;
                let stop = (along as usize).min(ORDERED.len() - 2);
                let mixed = |part: usize| {
                    ORDERED[stop][part]
                        + (ORDERED[stop + 1][part] - ORDERED[stop][part]) * (along - stop as f64)
                };
                let [red, green, blue] = [0, 1, 2].map(|part| mixed(part).round() as u8);
                format!("#{red:02x}{green:02x}{blue:02x}")
            }
        }
    }
}

/// What the ordered colours of a figure stand for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ColourScale {
    /// What varies.
    pub caption: String,
    /// Its values, in even steps from the place 0 to the place 1.
    pub steps: Vec<String>,
}
