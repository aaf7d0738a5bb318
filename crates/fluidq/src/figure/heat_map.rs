//! Grids of signed errors: blue where a method is over the simulation, and orange where it is under.

use svg::Node;
use svg::node::element::{Group, Rectangle};

use super::shapes::{LETTER, canvas, clipped, text};

/// The error, in decades, at which the colour is at its strongest.
const FULL: f64 = 2.0;
/// The least width of a tile, and its height.
const TILE: (f64, f64) = (62.0, 23.0);
/// The room above and below a panel's tiles, and between two panels.
const ABOVE: f64 = 26.0;
const BELOW: f64 = 42.0;
const BETWEEN: f64 = 22.0;
/// Panels stand side by side up to the second of these widths. The key needs the first.
const WIDTHS: (f64, f64) = (640.0, 1150.0);
const MOST_LETTERS: usize = 28;
const KEY: [&str; 3] = [
    "The worst log10(predicted / simulated). Blue and + is over the simulation; orange and − is under it.",
    "! The error that violates a bound.   ? The simulated value is in doubt.",
    "n/a: no prediction, or nothing simulated to hold it against.",
];

/// A method's error at one point of a sweep.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tile {
    /// log10(predicted / simulated)
    pub error: f64,
    /// Whether it violates a bound.
    pub is_violated: bool,
    /// Whether a simulated value behind it is in doubt or partial.
    pub is_in_doubt: bool,
}

/// The errors of one method on one class, along one swept key.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MapRow {
    /// What stands beside it: the method, or the values of the other swept keys.
    pub label: String,
    /// The name of the method or the overlay.
    pub method: String,
    /// Whether the method is the user's own.
    pub is_overlay: bool,
    /// Its error in each column where it has one.
    pub tiles: Vec<Option<Tile>>,
}

/// The grid of one class. If several keys are swept, it is that of one class and one method.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MapPanel {
    /// Its heading.
    pub title: String,
    /// The name of the class or the group, or `total`.
    pub class: String,
    /// What varies from row to row. It is empty if that is the method.
    pub row_caption: String,
    /// What varies from column to column.
    pub caption: String,
    /// Its value in each.
    pub columns: Vec<String>,
    /// From the top down.
    pub rows: Vec<MapRow>,
}

/// The errors of the methods over a sweep.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HeatMap {
    /// What varies from point to point.
    pub caption: String,
    /// Its value at each.
    pub columns: Vec<String>,
    /// Each method's name, and its worst error over all classes at each point where it has one.
    pub rows: Vec<(String, Vec<Option<Tile>>)>,
    /// The same class by class, as it is drawn.
    pub panels: Vec<MapPanel>,
}

impl Tile {
    /// As `#rrggbb`.
    pub fn colour(self) -> String {
        let strong = if self.error < 0.0 { [213.0, 94.0, 0.0] } else { [0.0, 114.0, 178.0] };
        let strength = (self.error.abs() / FULL).min(1.0).sqrt();
        let [red, green, blue] = strong.map(|part: f64| (255.0 + (part - 255.0) * strength) as u8);
        format!("#{red:02x}{green:02x}{blue:02x}")
    }

    /// The error, with `!` if it violates a bound and `?` if it is in doubt.
    pub fn label(self) -> String {
        let error = match self.error.abs() {
            crate::text::INFINITE_ERROR.. => format!("{}∞", if self.error < 0.0 { '-' } else { '+' }),
            10.0.. => format!("{:+.0}", self.error),
            _ => format!("{:+.2}", (self.error * 100.0).round() / 100.0 + 0.0),
        };
        error + if self.is_violated { " !" } else { "" } + if self.is_in_doubt { " ?" } else { "" }
    }
}

/// The width of the longest of some `labels`, as they are clipped.
fn width_of<'a>(labels: impl Iterator<Item = &'a String>) -> f64 {
    LETTER * (labels.map(|label| label.chars().count()).max().unwrap_or(0).min(MOST_LETTERS) + 1) as f64
}

/// A panel whose tiles are so `wide`, with the corner of the first at the origin.
fn draw(panel: &MapPanel, wide: f64, left: f64) -> Group {
    let (width, height) = (wide * panel.columns.len() as f64, TILE.1 * panel.rows.len() as f64);
    let title = clipped(&panel.title, ((width + left) / 7.5) as usize);
    let is_long = 7.5 * title.chars().count() as f64 > width;
    let mut title =
        text(&title, (if is_long { width } else { 0.0 }, -8.0), if is_long { "end" } else { "start" });
    let is_bold = |row: &MapRow| row.is_overlay && panel.row_caption.is_empty();
    if panel.row_caption.is_empty() || panel.rows.iter().any(|row| row.is_overlay) {
        title.assign("font-weight", "bold");
    }
    let mut group = Group::new().add(title.set("font-size", 13));
    for (place, row) in panel.rows.iter().enumerate() {
        let y = TILE.1 * place as f64;
        let label = text(&clipped(&row.label, MOST_LETTERS), (-7.0, y + 16.0), "end");
        group.append(if is_bold(row) { label.set("font-weight", "bold") } else { label });
        for (column, tile) in row.tiles.iter().enumerate() {
            let x = wide * column as f64;
            let square = Rectangle::new().set("x", x).set("y", y).set("width", wide).set("height", TILE.1);
            group.append(
                square.set("fill", tile.map_or("white".to_owned(), Tile::colour)).set("stroke", "#ccc"),
            );
            let words = tile.map_or("n/a".to_owned(), Tile::label).replace('-', "−");
            let ink =
                tile.map_or("#888", |tile| if tile.error.abs() > 0.5 * FULL { "white" } else { "black" });
            group.append(text(&words, (x + wide / 2.0, y + 16.0), "middle").set("fill", ink));
        }
    }
    for (column, name) in panel.columns.iter().enumerate() {
        group.append(text(
            &clipped(name, MOST_LETTERS),
            (wide * (column as f64 + 0.5), height + 16.0),
            "middle",
        ));
    }
    let caption = match &*panel.row_caption {
        "" => panel.caption.clone(),
        rows => format!("{} across, {rows} down", panel.caption),
    };
    let caption = clipped(&caption, ((width + left) / LETTER) as usize);
    let middle = (width / 2.0).min(width - LETTER * caption.chars().count() as f64 / 2.0);
    group.add(text(&caption, (middle, height + 33.0), "middle"))
}

pub(super) fn to_svg(title: &str, HeatMap { panels, .. }: &HeatMap) -> String {
    let rows = panels.iter().flat_map(|panel| &panel.rows);
    let wide = width_of(panels.iter().flat_map(|panel| &panel.columns)).max(TILE.0);
    let tiles = wide * panels.first().map_or(0, |panel| panel.columns.len()) as f64;
    let heading = |panel: &MapPanel| {
        let caption =
            panel.caption.chars().count() + panel.row_caption.chars().count() + " across,  down".len();
        (7.5 * panel.title.chars().count() as f64).max(LETTER * caption as f64).min(WIDTHS.0 / 2.0)
    };
    let left = panels
        .iter()
        .map(|panel| heading(panel) - tiles)
        .fold(width_of(rows.map(|row| &row.label)), f64::max);
    let cell = left + tiles + BETWEEN;
    let abreast = ((WIDTHS.1 / cell) as usize).clamp(1, panels.len().max(1));
    let width = (cell * abreast as f64 + BETWEEN).max(WIDTHS.0);
    let margin = (width - cell * abreast as f64 + BETWEEN) / 2.0;
    let (mut drawn, mut top) = (Group::new(), 34.0);
    for line in panels.chunks(abreast) {
        for (place, panel) in line.iter().enumerate() {
            let corner = (margin + left + cell * place as f64, top + ABOVE);
            drawn.append(draw(panel, wide, left).set("transform", format!("translate{corner:?}")));
        }
        top += ABOVE + TILE.1 * line.iter().map(|panel| panel.rows.len()).max().unwrap_or(0) as f64 + BELOW;
    }
    let mut document = canvas(title, width, top + 66.0).add(drawn);
    for (place, words) in KEY.into_iter().enumerate() {
        document.append(text(words, (width / 2.0, top + 18.0 + 17.0 * place as f64), "middle"));
    }
    format!("{document}\n")
}
