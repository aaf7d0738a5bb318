//! A grid of signed errors: blue where a method is on the safe side, and orange where it is not.

use svg::Node;
use svg::node::element::Rectangle;

use super::shapes::{canvas, clipped, text};
use super::{HeatMap, Tile};

/// The error, in decades, at which the colour is at its strongest.
const FULL: f64 = 2.0;

impl Tile {
    /// As `#rrggbb`.
    pub fn colour(self) -> String {
        fill(self.error)
    }

    /// The error, with a mark if it violates a bound.
    pub fn label(self) -> String {
        format!(
            "{:+.2}{}",
            (self.error * 100.0).round() / 100.0 + 0.0,
            if self.is_violated { " !" } else { "" }
        )
    }
}

fn fill(error: f64) -> String {
    let (strong, strength) = (
        if error < 0.0 { [213.0, 94.0, 0.0] } else { [0.0, 114.0, 178.0] },
        (error.abs() / FULL).min(1.0).sqrt(),
    );
    let [red, green, blue] = strong.map(|part: f64| (255.0 + (part - 255.0) * strength) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

pub(super) fn to_svg(title: &str, HeatMap { caption, columns, rows }: &HeatMap) -> String {
    let (left, top, wide, high) = (175.0, 44.0, (490.0 / columns.len() as f64).max(70.0), 28.0);
    let (right, bottom) = (left + wide * columns.len() as f64, top + high * rows.len() as f64);
    let mut document = canvas(title, right + 20.0, bottom + 92.0);
    for (row, (name, tiles)) in rows.iter().enumerate() {
        let y = top + high * row as f64;
        document.append(text(&clipped(name, 25), (left - 8.0, y + 18.0), "end"));
        for (column, tile) in tiles.iter().enumerate() {
            let (x, error) = (left + wide * column as f64, tile.map_or(0.0, |tile| tile.error));
            let square = Rectangle::new().set("x", x).set("y", y).set("width", wide).set("height", high);
            document.append(square.set("fill", fill(error)).set("stroke", "#ccc"));
            let words = tile.map_or("n/a".to_owned(), Tile::label);
            let ink = if error.abs() > 0.5 * FULL { "white" } else { "black" };
            document.append(
                text(&words.replace('-', "−"), (x + wide / 2.0, y + 18.0), "middle").set("fill", ink),
            );
        }
    }
    for (column, name) in columns.iter().enumerate() {
        document.append(text(
            &clipped(name, (wide / 6.5) as usize),
            (left + wide * (column as f64 + 0.5), bottom + 17.0),
            "middle",
        ));
    }
    let middle = (left + right) / 2.0;
    document.append(text(&clipped(caption, 70), (middle, bottom + 36.0), "middle"));
    document.append(text(
        "Worst log10(predicted / simulated). Blue and + is over the simulation; orange and − is under it.",
        (right, bottom + 62.0),
        "end",
    ));
    document.append(text(
        "! marks a violated bound; n/a, no prediction or no settled simulation.",
        (right, bottom + 79.0),
        "end",
    ));
    format!("{document}\n")
}
