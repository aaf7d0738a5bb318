//! Figures as data, and SVG from them.

mod axis;
mod draw;
mod heat_map;

use fluidq_model::Dimension;

/// The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
pub(crate) const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f"];
const DASHES: [&str; 6] = ["none", "7 3", "2 2.5", "9 3 2 3", "4 4", "12 3"];

/// One axis of a panel.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Axis {
    /// What it shows.
    pub label: String,
    /// Whether it is logarithmic.
    pub is_log: bool,
    /// What the values are, if they are in bytes and seconds.
    pub dimension: Option<Dimension>,
}

impl Axis {
    pub(crate) fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), is_log: false, dimension: None }
    }

    pub(crate) fn log(label: impl Into<String>) -> Self {
        Self { is_log: true, ..Self::linear(label) }
    }

    pub(crate) fn of(self, dimension: Option<Dimension>) -> Self {
        Self { dimension, ..self }
    }
}

/// How a series looks.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Style {
    /// A curve.
    #[non_exhaustive]
    Line {
        /// The number of its colour.
        colour: usize,
        /// The number of its dash pattern.
        dash: usize,
    },
    /// Markers with intervals.
    #[non_exhaustive]
    Marks {
        /// The number of their colour and shape; without one they are black circles.
        colour: Option<usize>,
    },
}

/// One value of a series.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// Its place across.
    pub x: f64,
    /// Its height.
    pub y: f64,
    /// The confidence interval of `y`.
    pub interval: Option<(f64, f64)>,
}

impl From<(f64, f64)> for Point {
    fn from((x, y): (f64, f64)) -> Self {
        Self { x, y, interval: None }
    }
}

/// A curve, or a set of simulated values.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Series {
    /// Its entry in the legend; empty for none.
    pub label: String,
    /// How it looks.
    pub style: Style,
    /// Its values.
    pub points: Vec<Point>,
}

impl Series {
    pub(crate) fn line(
        label: impl Into<String>,
        colour: usize,
        dash: usize,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self {
            label: label.into(),
            style: Style::Line { colour, dash },
            points: points.into_iter().map(Point::from).collect(),
        }
    }
}

/// Some series on one pair of axes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Panel {
    /// Its heading, which may be empty.
    pub title: String,
    /// The axis across.
    pub x: Axis,
    /// The axis upwards.
    pub y: Axis,
    /// What it shows.
    pub series: Vec<Series>,
}

/// A method's error at one point of a sweep.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tile {
    /// log10(predicted / simulated)
    pub error: f64,
    /// Whether it violates a bound.
    pub is_violated: bool,
}

/// A grid of errors, by method and by point of a sweep.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HeatMap {
    /// What varies from column to column.
    pub caption: String,
    /// Its value in each.
    pub columns: Vec<String>,
    /// Each method's name, and its error in each column where it has one.
    pub rows: Vec<(String, Vec<Option<Tile>>)>,
}

/// What a figure shows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Content {
    /// Panels in a grid, above one legend.
    Panels(Vec<Panel>),
    /// A grid of errors.
    HeatMap(HeatMap),
}

/// One figure of some results.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The stem of its file's name.
    pub name: String,
    /// Its heading.
    pub title: String,
    /// What it shows.
    pub content: Content,
}

impl Figure {
    pub(crate) fn new(name: impl Into<String>, title: impl Into<String>, panels: Vec<Panel>) -> Self {
        Self { name: name.into(), title: title.into(), content: Content::Panels(panels) }
    }

    pub(crate) fn file_name(&self) -> String {
        format!("{}.svg", self.name)
    }

    /// The figure as an SVG document.
    pub fn to_svg(&self) -> String {
        match &self.content {
            Content::Panels(panels) => draw::to_svg(&self.title, panels),
            Content::HeatMap(map) => heat_map::to_svg(&self.title, map),
        }
    }
}
