//! Plots as SVG: what a figure is made of. The other files here fill one in, or draw it.

mod axis;
mod draw;
pub(crate) mod heat_map;
pub(crate) mod results;

use fluidq_model::Dimension;

/// The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f"];
const DASHES: [&str; 6] = ["none", "7 3", "2 2.5", "9 3 2 3", "4 4", "12 3"];

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    label: String,
    is_log: bool,
    /// What the values are, if they are in bytes and seconds.
    dimension: Option<Dimension>,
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

/// How a series looks. The numbers choose a colour, and a dash pattern or a marker.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Style {
    Line {
        colour: usize,
        dash: usize,
    },
    /// Markers with intervals, in black if they have no colour.
    Marks {
        colour: Option<usize>,
    },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) interval: Option<(f64, f64)>,
}

impl From<(f64, f64)> for Point {
    fn from((x, y): (f64, f64)) -> Self {
        Self { x, y, interval: None }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Series {
    pub(crate) label: String,
    pub(crate) style: Style,
    pub(crate) points: Vec<Point>,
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

#[derive(Clone, Debug)]
pub(crate) struct Panel {
    pub(crate) title: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) series: Vec<Series>,
}

/// Panels in a grid, above one legend.
#[derive(Clone, Debug)]
pub(crate) struct Figure {
    pub(crate) title: String,
    pub(crate) panels: Vec<Panel>,
}
