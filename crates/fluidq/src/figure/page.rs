//! Lays panels out in a grid, above one legend.

use svg::Node;

use super::axis::{Range, Scale};
use super::draw::Frame;
use super::legend::legend;
use super::shapes::canvas;
use super::{Axis, ColourScale, Panel};

/// The room around a panel's frame: left, top, right and bottom.
const MARGIN: [f64; 4] = [68.0, 30.0, 22.0, 48.0];
const TITLE_HEIGHT: f64 = 34.0;
/// Panels share a range only if each then fills this much of it.
const LEAST_FILL: f64 = 0.25;

fn x_range(panel: &Panel) -> Option<Range> {
    Range::of(&panel.x, panel.series.iter().flat_map(|series| &series.points).map(|point| point.x))
}

fn y_range(panel: &Panel) -> Option<Range> {
    Range::of(&panel.y, panel.extents().into_iter().flatten().flat_map(<[f64; 2]>::from))
}

/// The scale of each panel along one axis, whose labels have so much `room` side by side. Those with the same axis share
/// it, unless that would flatten one of them.
fn scales(
    panels: &[Panel],
    axis: fn(&Panel) -> &Axis,
    range: fn(&Panel) -> Option<Range>,
    room: f64,
) -> Vec<Scale> {
    let ranges: Vec<Option<Range>> = panels.iter().map(range).collect();
    let scale = |(panel, &own): (&Panel, &Option<Range>)| {
        let alike = panels.iter().zip(&ranges).filter(|(other, _)| axis(other) == axis(panel));
        let alike: Vec<Range> = alike.filter_map(|(_, range)| *range).collect();
        let fits = |whole: &Range| {
            alike.iter().all(|part| part.span(axis(panel)) >= LEAST_FILL * whole.span(axis(panel)))
        };
        Scale::new(axis(panel), alike.iter().copied().reduce(Range::and).filter(fits).or(own), room)
    };
    panels.iter().zip(&ranges).map(scale).collect()
}

pub(super) fn to_svg(title: &str, panels: &[Panel], colours: Option<&ColourScale>) -> String {
    let columns = match panels.len() {
        4 => 2,
        count => count.clamp(1, 3),
    };
    let (width, height) = if columns == 1 { (560.0, 360.0) } else { (330.0, 250.0) };
    let cell = (width + MARGIN[0] + MARGIN[2], height + MARGIN[1] + MARGIN[3]);
    let whole_width = cell.0 * columns as f64;
    let legend_top = TITLE_HEIGHT + cell.1 * panels.len().div_ceil(columns) as f64 + 14.0;
    let (legend, legend_height) = legend(panels, colours, whole_width - MARGIN[0] - MARGIN[2]);
    let mut document = canvas(title, whole_width, legend_top + legend_height);
    let scales = scales(panels, |panel| &panel.x, x_range, width).into_iter().zip(scales(
        panels,
        |panel| &panel.y,
        y_range,
        f64::INFINITY,
    ));
    for (index, (panel, (x, y))) in panels.iter().zip(scales).enumerate() {
        let corner = (
            cell.0 * (index % columns) as f64 + MARGIN[0],
            TITLE_HEIGHT + cell.1 * (index / columns) as f64 + MARGIN[1],
        );
        document.append(
            Frame { x, y, width, height }.draw(panel).set("transform", format!("translate{corner:?}")),
        );
    }
    format!("{}\n", document.add(legend.set("transform", format!("translate({},{legend_top})", MARGIN[0]))))
}
