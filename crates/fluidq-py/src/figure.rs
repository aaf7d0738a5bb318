//! Figures as JSON, in the units that their axes are labelled with.

use fluidq::figure::{Axis, Colour, Content, Figure, MapPanel, MapRow, Panel, Point, Series, Style};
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
        Content::HeatMap(map) => (Vec::new(), Some(Vec::from_iter(map.panels.iter().map(map_panel)))),
        _ => (Vec::new(), None),
    };
    json!({ "name": figure.name, "title": figure.title, "metric": figure.metric, "panels": panels, "map": map, "scale": scale, "svg": figure.to_svg() })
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
        (unit, json!({ "label": label, "unit": unit, "is_log": axis.is_log, "is_whole": axis.is_whole }))
    };
    let ((x_unit, x), (y_unit, y)) = (axis(&panel.x, |point| point.x), axis(&panel.y, |point| point.y));
    let series = |(series, extent): (&Series, Option<(f64, f64)>)| {
        let point = |point: &Point| {
            let (low, high) = point.interval.unwrap_or((point.y, point.y));
            [point.x / x_unit, point.y / y_unit, low / y_unit, high / y_unit]
        };
        let points = Vec::from_iter(series.points.iter().map(point));
        let (number, is_ordered) = match series.style.colour() {
            Colour::Category(number) => (Some(number), false),
            colour => (None, matches!(colour, Colour::Ordered(_))),
        };
        json!({
            "label": series.label, "class": series.class, "method": series.method, "points": points,
            "number": number, "ordered_colour": is_ordered.then(|| series.style.colour().hex()),
            "dashes": series.style.dashes(), "extent": extent.map(|(low, high)| [low / y_unit, high / y_unit]),
            "is_bold": matches!(series.style, Style::Line { is_bold: true, .. }),
            "is_hollow": matches!(series.style, Style::Marks { is_hollow: true, .. }),
        })
    };
    let series = Vec::from_iter(panel.series.iter().zip(panel.extents()).map(series));
    json!({ "title": panel.title, "x": x, "y": y, "series": series })
}

fn map_panel(panel: &MapPanel) -> Value {
    let row = |row: &MapRow| {
        let tiles =
            Vec::from_iter(row.tiles.iter().map(|tile| tile.map(|tile| [tile.colour(), tile.label()])));
        json!({ "label": row.label, "class": panel.class, "method": row.method, "is_bold": row.is_overlay, "tiles": tiles })
    };
    json!({
        "title": panel.title, "caption": panel.caption, "row_caption": panel.row_caption, "columns": panel.columns,
        "series": Vec::from_iter(panel.rows.iter().map(row)),
    })
}
