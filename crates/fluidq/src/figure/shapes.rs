//! The text, lines and markers that figures are made of.

use svg::Document;
use svg::node::element::{Group, Path, Rectangle, Text};

use super::{Colour, DASHES, Style};
use crate::text::printable;

pub(super) const LINE_WIDTH: f64 = 1.6;
const BOLD_WIDTH: f64 = 3.4;
/// The width of a letter, on average.
pub(super) const LETTER: f64 = 6.5;

pub(super) fn tenths(value: f64) -> f64 {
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

pub(super) fn stroke(data: String, colour: &str, width: f64) -> Path {
    Path::new().set("d", data).set("fill", "none").set("stroke", colour).set("stroke-width", width)
}

/// A circle, a square, a triangle or a diamond, so that colour is not the only cue.
pub(super) fn marker(colour: Colour, (x, y): (f64, f64), size: f64) -> String {
    let (x, y, twice) = (tenths(x), tenths(y), 2.0 * size);
    match if let Colour::Category(number) = colour { number % 4 } else { 0 } {
        0 => format!("M{x} {y}m-{size} 0a{size} {size} 0 1 0 {twice} 0a{size} {size} 0 1 0-{twice} 0"),
        1 => format!("M{x} {y}m-{size}-{size}h{twice}v{twice}h-{twice}z"),
        2 => format!("M{x} {y}m0-{size}l{size} {twice}h-{twice}z"),
        _ => format!("M{x} {y}m0-{size}l{size} {size}-{size} {size}-{size}-{size}z"),
    }
}

pub(super) fn line(data: String, style: Style) -> Path {
    let width = if matches!(style, Style::Line { is_bold: true, .. }) { BOLD_WIDTH } else { LINE_WIDTH };
    let path = stroke(data, &style.colour().hex(), width).set("stroke-linejoin", "round");
    match style {
        Style::Line { dash, .. } if dash % DASHES.len() > 0 => {
            path.set("stroke-dasharray", DASHES[dash % DASHES.len()])
        }
        _ => path,
    }
}

pub(super) fn marks(markers: String, bars: String, style: Style) -> Group {
    let colour = style.colour().hex();
    let markers = match style {
        Style::Marks { is_hollow: true, .. } => stroke(markers, &colour, 1.0).set("fill", "white"),
        _ => Path::new().set("d", markers).set("fill", colour.clone()),
    };
    Group::new().add(stroke(bars, &colour, 0.9)).add(markers)
}
