//! The key to the series of a figure.

use svg::Node;
use svg::node::element::{Group, Rectangle};

use super::shapes::{LETTER, clipped, line, marker, marks, tenths, text};
use super::{Colour, ColourScale, Panel, Style};

const ROW: f64 = 18.0;

/// The legend of all panels, in columns that fit in `width`, and its height. Ordered colours get one bar in place of an entry each.
pub(super) fn legend(panels: &[Panel], colours: Option<&ColourScale>, width: f64) -> (Group, f64) {
    let mut entries: Vec<(String, Style)> = Vec::new();
    for series in panels.iter().flat_map(|panel| &panel.series).filter(|series| !series.label.is_empty()) {
        let is_ordered = matches!(series.style.colour(), Colour::Ordered(_));
        let entry = (
            clipped(&series.label, 60),
            if is_ordered { series.style.in_colour(Colour::Black) } else { series.style },
        );
        if !entries.contains(&entry) {
            entries.push(entry);
        }
    }
    let widest =
        52.0 + 6.0 * entries.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0) as f64;
    let rows = entries.len().div_ceil(((width / widest) as usize).max(1));
    let mut legend = Group::new();
    for (index, (label, style)) in entries.iter().enumerate() {
        let (x, y) = (widest * (index / rows) as f64, ROW * (index % rows) as f64);
        match *style {
            Style::Line { .. } => legend.append(line(format!("M{x} {y}h30"), *style)),
            Style::Marks { colour, .. } => {
                legend.append(marks(
                    marker(colour, (x + 15.0, y), 2.8),
                    format!("M{} {}v12", x + 15.0, y - 6.0),
                    *style,
                ));
            }
        }
        legend.append(text(label, (x + 36.0, y + 4.0), "start"));
    }
    let top = ROW * rows as f64;
    match colours {
        Some(colours) => (legend.add(bar(colours, top, width.min(720.0))), top + 2.0 * ROW),
        None => (legend, top + 2.0),
    }
}

/// A patch for each step, with as many of their values beneath as there is room for.
fn bar(ColourScale { caption, steps }: &ColourScale, top: f64, width: f64) -> Group {
    let caption = clipped(caption, 40);
    let left = LETTER * caption.chars().count() as f64 + 8.0;
    let wide = ((width - left) / steps.len() as f64).min(90.0);
    let longest = steps.iter().map(|step| step.chars().count().min(20)).max().unwrap_or(0);
    let every = (LETTER * (longest + 1) as f64 / wide).ceil() as usize;
    let mut bar = Group::new().add(text(&caption, (0.0, top + 6.0), "start"));
    for (index, step) in steps.iter().enumerate() {
        let x = left + wide * index as f64;
        let patch = Rectangle::new()
            .set("x", tenths(x))
            .set("y", top - 4.0)
            .set("width", tenths(wide + 0.2))
            .set("height", 12);
        bar.append(patch.set("fill", Colour::step(index, steps.len()).hex()));
        if index % every == 0 {
            bar.append(text(&clipped(step, 20), (x + wide / 2.0, top + 22.0), "middle"));
        }
    }
    bar
}
