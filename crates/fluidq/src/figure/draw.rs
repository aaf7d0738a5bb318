//! Draws a figure.

use svg::node::element::{Group, Path, Rectangle, Text};
use svg::{Document, Node};

use super::axis::{Label, Scale};
use super::{COLOURS, DASHES, Panel, Point, Series, Style};
use crate::text::printable;

/// The room around a panel's frame: left, top, right and bottom.
const MARGIN: [f64; 4] = [68.0, 30.0, 22.0, 48.0];
const TITLE_HEIGHT: f64 = 34.0;
/// A curve may take a log axis this far under the lowest simulated value, or else this far in all.
const UNDER_MARKS: f64 = 1e-3;
const UNDER_TOP: f64 = 1e-30;

fn tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

/// The text, cut to so many letters and free of what XML cannot hold.
pub(super) fn clipped(text: &str, most: usize) -> String {
    let mut short: String =
        printable(text).replace(['\n', '\u{fffe}', '\u{ffff}'], " ").chars().take(most).collect();
    if text.chars().count() > most {
        short.push('…');
    }
    short
}

pub(super) fn text(words: &str, (x, y): (f64, f64), anchor: &str) -> Text {
    Text::new(words).set("x", tenths(x)).set("y", tenths(y)).set("text-anchor", anchor)
}

pub(super) fn canvas(title: &str, width: f64, height: f64) -> Document {
    let document =
        Document::new().set("viewBox", (0, 0, width, height)).set("width", width).set("height", height);
    document
        .set("font-family", "Helvetica, Arial, sans-serif")
        .set("font-size", 12)
        .add(Rectangle::new().set("width", width).set("height", height).set("fill", "white"))
        .add(
            text(&clipped(title, (width / 7.5) as usize), (width / 2.0, 22.0), "middle")
                .set("font-size", 14)
                .set("font-weight", "bold"),
        )
}

fn stroke(data: String, colour: &str, width: f64) -> Path {
    Path::new().set("d", data).set("fill", "none").set("stroke", colour).set("stroke-width", width)
}

fn colour_of(style: Style) -> &'static str {
    match style {
        Style::Line { colour, .. } | Style::Marks { colour: Some(colour) } => COLOURS[colour % COLOURS.len()],
        Style::Marks { colour: None } => "black",
    }
}

/// A circle, a square, a triangle or a diamond, so that colour is not the only cue.
fn marker(shape: usize, (x, y): (f64, f64), size: f64) -> String {
    let (x, y, twice) = (tenths(x), tenths(y), 2.0 * size);
    match shape % 4 {
        0 => format!("M{x} {y}m-{size} 0a{size} {size} 0 1 0 {twice} 0a{size} {size} 0 1 0-{twice} 0"),
        1 => format!("M{x} {y}m-{size}-{size}h{twice}v{twice}h-{twice}z"),
        2 => format!("M{x} {y}m0-{size}l{size} {twice}h-{twice}z"),
        _ => format!("M{x} {y}m0-{size}l{size} {size}-{size} {size}-{size}-{size}z"),
    }
}

fn line(data: String, style: Style) -> Path {
    let path = stroke(data, colour_of(style), 1.6).set("stroke-linejoin", "round");
    match style {
        Style::Line { dash, .. } if dash % DASHES.len() > 0 => {
            path.set("stroke-dasharray", DASHES[dash % DASHES.len()])
        }
        _ => path,
    }
}

fn marks(markers: String, bars: String, style: Style) -> Group {
    Group::new()
        .add(stroke(bars, colour_of(style), 0.9))
        .add(Path::new().set("d", markers).set("fill", colour_of(style)))
}

struct Frame {
    x: Scale,
    y: Scale,
    width: f64,
    height: f64,
}

impl Frame {
    fn new(panel: &Panel, width: f64, height: f64) -> Self {
        let points = || panel.series.iter().flat_map(|series| &series.points);
        let marked = panel
            .series
            .iter()
            .filter(|series| matches!(series.style, Style::Marks { .. }))
            .flat_map(|series| &series.points);
        let lowest_mark = marked.map(|point| point.y).filter(|&y| y > 0.0).reduce(f64::min);
        let top = points().map(|point| point.y).fold(0.0, f64::max);
        let floor = if panel.y.is_log {
            lowest_mark.map_or(top * UNDER_TOP, |lowest| lowest * UNDER_MARKS)
        } else {
            f64::MIN
        };
        let heights =
            points().flat_map(|point| [point.y, point.interval.map_or(point.y, |interval| interval.1)]);
        let y = Scale::new(&panel.y, heights.filter(|&y| y != 0.0 || !panel.y.is_log).map(|y| y.max(floor)));
        Self { x: Scale::new(&panel.x, points().map(|point| point.x)), y, width, height }
    }

    fn at(&self, x: f64, y: f64) -> (f64, f64) {
        (self.x.place(x) * self.width, (1.0 - self.y.place(y)) * self.height)
    }

    fn axes(&self, title: &str) -> Group {
        let (mut group, mut grid, mut ticks) = (Group::new(), String::new(), String::new());
        let (width, height) = (self.width, self.height);
        for (scale, is_x) in [(&self.x, true), (&self.y, false)] {
            for (value, label) in &scale.ticks {
                let at = tenths(if is_x {
                    scale.place(*value) * width
                } else {
                    (1.0 - scale.place(*value)) * height
                });
                let across = |length: f64| {
                    if is_x { format!("M{at} {height}v-{length}") } else { format!("M0 {at}h{length}") }
                };
                let (place, anchor) =
                    if is_x { ((at, height + 17.0), "middle") } else { ((-6.0, at + 4.0), "end") };
                match label {
                    Label::None => ticks += &across(2.5),
                    Label::Plain(words) => group.append(text(words, place, anchor)),
                    Label::PowerOfTen(power) => {
                        let split = place.0
                            + if is_x {
                                3.0
                            } else if power.abs() < 10 {
                                -12.0
                            } else {
                                -17.0
                            };
                        group.append(text("10", (split, place.1), "end"));
                        group.append(
                            text(&power.to_string().replace('-', "−"), (split, place.1 - 5.0), "start")
                                .set("font-size", 9),
                        );
                    }
                }
                if !matches!(label, Label::None) {
                    ticks += &across(5.0);
                    grid += &across(if is_x { height } else { width });
                }
            }
        }
        group
            .add(stroke(grid, "#e6e6e6", 0.7))
            .add(stroke(format!("M0 0h{width}v{height}H0z{ticks}"), "#333", 0.9))
            .add(
                text(&clipped(title, (width / 6.5) as usize), (width / 2.0, -9.0), "middle")
                    .set("font-size", 13),
            )
            .add(text(&clipped(&self.x.caption, 50), (width / 2.0, height + 36.0), "middle"))
            .add(
                text(&clipped(&self.y.caption, 40), (-height / 2.0, -50.0), "middle")
                    .set("transform", "rotate(-90)"),
            )
    }

    fn series(&self, series: &Series) -> Box<dyn Node> {
        let is_inside = |(x, y): (f64, f64)| x.is_finite() && y <= self.height + 0.01;
        let places: Vec<(f64, f64)> = series.points.iter().map(|point| self.at(point.x, point.y)).collect();
        let shape = match series.style {
            Style::Marks { colour } => colour.unwrap_or(0),
            // One point makes no line, so it gets a dash as wide as a marker and its interval.
            Style::Line { .. } if places.len() == 1 && is_inside(places[0]) => {
                return line(format!("M{:.1} {:.1}h24", places[0].0 - 12.0, places[0].1), series.style)
                    .into();
            }
            Style::Line { .. } => return line(self.curve(&places), series.style).into(),
        };
        let (mut markers, mut bars, size) =
            (String::new(), String::new(), if places.len() > 45 { 1.5 } else { 2.8 });
        for (&Point { x, interval, .. }, place) in
            series.points.iter().zip(places).filter(|(_, place)| is_inside(*place))
        {
            markers += &marker(shape, place, size);
            if let Some((low, high)) = interval {
                let (bottom, top) = (self.at(x, low).1.min(self.height), self.at(x, high).1.max(0.0));
                bars += &format!(
                    "M{:.1} {top:.1}m-{size} 0h{}m-{size} 0V{bottom:.1}m-{size} 0h{}",
                    place.0,
                    2.0 * size,
                    2.0 * size
                );
            }
        }
        marks(markers, bars, series.style).into()
    }

    /// The path through `places`, cut off where it leaves the frame at the bottom.
    fn curve(&self, places: &[(f64, f64)]) -> String {
        let (mut data, mut pen) = (String::new(), None);
        for pair in places.windows(2).filter(|pair| pair.iter().all(|(x, y)| (x + y).is_finite())) {
            let cut = |(x, y): (f64, f64), other: (f64, f64)| match y > self.height + 0.01 {
                true => (x + (other.0 - x) * (y - self.height) / (y - other.1), self.height),
                false => (x, y),
            };
            if pair[0].1.min(pair[1].1) <= self.height + 0.01 {
                let (from, to) = (cut(pair[0], pair[1]), cut(pair[1], pair[0]));
                data +=
                    &if pen == Some(from) { String::new() } else { format!("M{:.1} {:.1}", from.0, from.1) };
                data += &format!("L{:.1} {:.1}", to.0, to.1);
                pen = Some(to);
            }
        }
        data
    }
}

pub(super) fn to_svg(title: &str, panels: &[Panel]) -> String {
    let columns = match panels.len() {
        4 => 2,
        count => count.clamp(1, 3),
    };
    let (width, height) = if columns == 1 { (560.0, 360.0) } else { (330.0, 250.0) };
    let cell = (width + MARGIN[0] + MARGIN[2], height + MARGIN[1] + MARGIN[3]);
    let (whole_width, legend_top) =
        (cell.0 * columns as f64, TITLE_HEIGHT + cell.1 * panels.len().div_ceil(columns) as f64 + 14.0);
    let (legend, legend_height) = legend(panels, whole_width - MARGIN[0] - MARGIN[2]);
    let mut document = canvas(title, whole_width, legend_top + legend_height);
    for (index, panel) in panels.iter().enumerate() {
        let frame = Frame::new(panel, width, height);
        let corner = (
            cell.0 * (index % columns) as f64 + MARGIN[0],
            TITLE_HEIGHT + cell.1 * (index / columns) as f64 + MARGIN[1],
        );
        let axes = frame.axes(&panel.title).set("transform", format!("translate{corner:?}"));
        document
            .append(panel.series.iter().rev().fold(axes, |group, series| group.add(frame.series(series))));
    }
    format!("{}\n", document.add(legend.set("transform", format!("translate({},{legend_top})", MARGIN[0]))))
}

/// The legend of all panels, in columns that fit in `width`, and its height.
fn legend(panels: &[Panel], width: f64) -> (Group, f64) {
    let mut entries: Vec<(String, Style)> = Vec::new();
    for series in panels.iter().flat_map(|panel| &panel.series).filter(|series| !series.label.is_empty()) {
        let entry = (clipped(&series.label, 60), series.style);
        if !entries.contains(&entry) {
            entries.push(entry);
        }
    }
    let widest =
        52.0 + 6.0 * entries.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0) as f64;
    let rows = entries.len().div_ceil(((width / widest) as usize).max(1)).max(1);
    let mut legend = Group::new();
    for (index, (label, style)) in entries.iter().enumerate() {
        let (x, y) = (widest * (index / rows) as f64, 18.0 * (index % rows) as f64);
        match *style {
            Style::Line { .. } => legend.append(line(format!("M{x} {y}h30"), *style)),
            Style::Marks { colour } => {
                legend.append(marks(
                    marker(colour.unwrap_or(0), (x + 15.0, y), 2.8),
                    format!("M{} {}v12", x + 15.0, y - 6.0),
                    *style,
                ));
            }
        }
        legend.append(text(label, (x + 36.0, y + 4.0), "start"));
    }
    (legend, 18.0 * rows as f64 + 2.0)
}
