//! Figures as JSON, in the units that their axes are labelled with.

use fluidq::figure::{Axis, Colour, Content, Figure, HeatMap, Panel, Point, Series};
use serde_json::{Value, json};

pub(crate) fn to_json(figure: &Figure) -> Value {
    let scale = figure.colour_scale.as_ref().map(|scale| {
        let last = scale.steps.len().saturating_sub(1).max(1) as f64;
        let colours =
            Vec::from_iter((0..scale.steps.len()).map(|step| Colour::Ordered(step as f64 / last).hex()));
        json!({ "caption": scale.caption, "steps": scale.steps, "colours": colours })
    });
    let (panels, map) = match &figure.content {
        Content::Panels(panels) => (panels.iter().map(panel).collect(), None),
        Content::HeatMap(map) => (Vec::new(), Some(heat_map(map))),
        _ => (Vec::new(), None),
    };
    json!({ "name": figure.name, "title": figure.title, "panels": panels, "map": map, "scale": scale, "svg": figure.to_svg() })
}

fn panel(panel: &Panel) -> Value {
    let axis = |axis: &Axis, value: fn(&Point) -> f64| {
        let values = panel
            .series
            .iter()
            .flat_map(|series| &series.points)
            .map(value)
            .filter(|value| *value > 0.0 || !axis.is_log);
        let (least, most) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), value| {
            (least.min(value), most.max(value))
        });
        let (unit, label) = if least <= most { axis.unit(least, most) } else { axis.unit(1.0, 1.0) };
        (unit, json!({ "label": label, "is_log": axis.is_log, "is_whole": axis.is_whole }))
    };
    let ((x_unit, x), (y_unit, y)) = (axis(&panel.x, |point| point.x), axis(&panel.y, |point| point.y));
    let series = |series: &Series| {
        let point = |point: &Point| {
            let (low, high) = point.interval.unwrap_or((point.y, point.y));
            [point.x / x_unit, point.y / y_unit, low / y_unit, high / y_unit]
        };
        let points = Vec::from_iter(series.points.iter().map(point));
        json!({ "label": series.label, "colour": series.style.colour().hex(), "dashes": series.style.dashes(), "points": points })
    };
    json!({ "title": panel.title, "x": x, "y": y, "series": Vec::from_iter(panel.series.iter().map(series)) })
}

fn heat_map(map: &HeatMap) -> Value {
    let tiles = map.rows.iter().map(|(_, tiles)| {
        Vec::from_iter(tiles.iter().map(|tile| tile.map(|tile| [tile.colour(), tile.label()])))
    });
    let methods = Vec::from_iter(map.rows.iter().map(|(method, _)| method));
    json!({ "caption": map.caption, "columns": map.columns, "methods": methods, "tiles": Vec::from_iter(tiles) })
}
