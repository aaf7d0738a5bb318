//! The figures of a run: tails against the level, and losses against the buffer size.
//!
//! One scenario gets a panel for each class, with a colour for each method. A sweep gets a panel for
//! each point, with a colour for each class and a dash pattern for each method.

use std::collections::BTreeMap;
use std::mem::discriminant;

use fluidq_analysis::Method;
use fluidq_model::{Dimension, Metric, Subject, SweepPoint};

use crate::figure::{Axis, COLOURS, Figure, Panel, Point, Series, Style};
use crate::results::comparison::{Comparison, ComparisonRow};
use crate::results::setting_cells;
use crate::results::table::Cell;
use crate::text::rounded;

const PANELS_PER_FILE: usize = 12;
const MOST_FILES: usize = 10;

/// Picks the rows for a figure: those of this metric at any x, and of these subjects.
pub(crate) struct Chart<'a> {
    pub(crate) points: &'a [SweepPoint],
    pub(crate) comparisons: &'a [Comparison],
    pub(crate) metric: Metric,
    pub(crate) shows: &'a dyn Fn(Subject) -> bool,
}

/// The points of one subject's curves: simulated under `None`, and otherwise by the method's place.
type Curves = BTreeMap<Option<usize>, (String, Vec<Point>)>;

/// The curves at one setting of all that is not on the x axis, with its label.
type Group = (String, BTreeMap<Subject, Curves>);

impl Chart<'_> {
    /// The swept key that serves as the x axis, for a metric that has no x of its own.
    fn swept_axis(&self) -> Option<usize> {
        let first = &self.points[0];
        let numeric = |&key: &usize| self.points.iter().all(|point| setting_cells(point)[key].is_numeric());
        let mut keys = (0..first.settings.len()).filter(numeric);
        let size = first.settings.iter().position(|(key, _)| key == "buffer.size");
        size.or_else(|| keys.next().filter(|_| first.scenario.buffer_cases() == 1))
            .filter(|_| self.metric.x().is_none())
    }

    fn x_of(&self, row: &ComparisonRow, axis: Option<usize>) -> f64 {
        let point = &self.points[row.point];
        match (row.quantity.metric.x(), axis.map(|key| setting_cells(point).swap_remove(key))) {
            (Some(x), _) | (None, Some(Cell::Number(x) | Cell::Amount(x, _))) => x,
            _ => row.buffer.unwrap_or(point.scenario.load()),
        }
    }

    fn axes(&self, axis: Option<usize>) -> (Axis, Axis) {
        let metric = self.metric;
        let first = &self.points[0];
        let unit = |dimension: Option<Dimension>| dimension.filter(|_| first.scenario.has_units);
        let by_setting = || match axis.map(|key| &first.settings[key]).filter(|(key, _)| key != "buffer.size")
        {
            Some((key, value)) => Axis::linear(key).of(Dimension::of(value).map(|(_, dimension)| dimension)),
            None if first.scenario.buffer.is_some() => {
                Axis::linear("buffer size").of(unit(Some(Dimension::Work)))
            }
            None => Axis::linear("load"),
        };
        match metric {
            Metric::Tail(_) => {
                (Axis::linear("level x").of(unit(metric.x_dimension())), Axis::log("P(queue > x)"))
            }
            Metric::DelayTail(_) => {
                (Axis::linear("delay x").of(unit(metric.x_dimension())), Axis::log("P(delay > x)"))
            }
            _ => (by_setting(), Axis::log(metric.name().replace('_', " ")).of(unit(metric.dimension()))),
        }
    }

    fn gather(&self, axis: Option<usize>) -> Vec<Group> {
        let mut groups = Vec::new();
        let mut places = BTreeMap::new();
        for (index, (point, comparison)) in self.points.iter().zip(self.comparisons).enumerate() {
            let (scenario, mut last) = (&point.scenario, None);
            let settings = point.settings.iter().enumerate().filter(|(key, _)| Some(*key) != axis);
            let settings: Vec<String> =
                settings.map(|(_, (key, value))| format!("{key} = {value}")).collect();
            let is_shown = |row: &ComparisonRow| {
                discriminant(&row.quantity.metric) == discriminant(&self.metric)
                    && (self.shows)(row.quantity.subject)
            };
            for row in comparison.rows(index, scenario).filter(is_shown) {
                let size = scenario
                    .buffer_size(row.quantity.case, Subject::Total)
                    .filter(|_| row.quantity.metric.x().is_some() && scenario.buffer_cases() > 1);
                let size = size.map(|size| {
                    format!(
                        "buffer {}",
                        Cell::Amount(size, Dimension::Work).in_units(scenario.has_units).readable()
                    )
                });
                let label = settings.iter().cloned().chain(size).collect::<Vec<_>>().join(", ");
                let place = *places.entry(label.clone()).or_insert_with(|| {
                    groups.push((label, BTreeMap::new()));
                    groups.len() - 1
                });
                let (curves, x): (&mut Curves, _) =
                    (groups[place].1.entry(row.quantity.subject).or_default(), self.x_of(&row, axis));
                if let Some(estimate) =
                    row.estimate.as_ref().filter(|_| last.replace(row.quantity) != Some(row.quantity))
                {
                    let label = format!(
                        "simulated, {}% interval",
                        rounded(100.0 * scenario.simulation.confidence, 6)
                    );
                    // A replayed value is exact even without an interval.
                    let is_known = estimate.interval.is_some() || scenario.trace_length().is_some();
                    let point = Point { x, y: estimate.value, interval: estimate.interval };
                    let (_, points) = curves.entry(None).or_insert((label, Vec::new()));
                    if is_known {
                        points.push(point);
                    }
                }
                if let Some((method, prediction)) = row.method.zip(row.prediction) {
                    curves
                        .entry(Method::all().iter().position(|known| *known == method))
                        .or_insert((method.name().to_owned(), Vec::new()))
                        .1
                        .push((x, prediction.value).into());
                }
            }
        }
        groups
    }

    pub(crate) fn panels(&self) -> Vec<Panel> {
        let axis = self.swept_axis();
        let groups = self.gather(axis);
        let mut methods: Vec<usize> = groups
            .iter()
            .flat_map(|(_, subjects)| subjects.values().flat_map(|curves| curves.keys().flatten().copied()))
            .collect();
        methods.sort_unstable();
        methods.dedup();
        let is_overlaid = groups.len() > 1
            && groups.iter().all(|(_, subjects)| (2..=COLOURS.len()).contains(&subjects.len()));
        let (scenario, (x, y), mut panels) = (&self.points[0].scenario, self.axes(axis), Vec::new());
        for (label, subjects) in groups {
            let mut overlay = Vec::new();
            for (colour, (subject, curves)) in subjects.into_iter().enumerate() {
                let name = scenario
                    .classes
                    .get(if let Subject::Class(class) = subject { class } else { usize::MAX })
                    .map_or("total", |class| &class.name);
                let is_unresolved = curves.get(&None).is_some_and(|(_, points)| points.is_empty());
                let series = curves.into_iter().map(|(method, (label, mut points))| {
                    points.sort_by(|a, b| a.x.total_cmp(&b.x));
                    let style = match method.map(|method| methods.partition_point(|&other| other < method)) {
                        Some(dash) => Style::Line { colour: if is_overlaid { colour } else { dash }, dash },
                        None => Style::Marks { colour: is_overlaid.then_some(colour) },
                    };
                    Series {
                        label: if is_overlaid { format!("{name}: {label}") } else { label },
                        style,
                        points,
                    }
                });
                let series: Vec<Series> =
                    series.filter(|series| series.points.iter().any(|point| point.y > 0.0)).collect();
                if is_overlaid {
                    overlay.extend(series);
                } else {
                    let title = if label.is_empty() { name.to_owned() } else { format!("{name}, {label}") };
                    let title = title + if is_unresolved { " (simulation unresolved)" } else { "" };
                    panels.push(Panel { title, x: x.clone(), y: y.clone(), series });
                }
            }
            if is_overlaid {
                panels.push(Panel { title: label, x: x.clone(), y: y.clone(), series: overlay });
            }
        }
        panels.retain(|panel| !panel.series.is_empty());
        panels
    }

    /// The figure, named after the metric. It is split if it has many panels.
    pub(crate) fn figures(&self, title: &str) -> Vec<Figure> {
        let panels = self.panels();
        let name = self.metric.name().replace('_', "-");
        let figure = |(index, part): (usize, &[Panel])| {
            let first = index * PANELS_PER_FILE;
            let range = format!(" (panels {} to {} of {})", first + 1, first + part.len(), panels.len());
            let title = format!("{title}{}", if part.len() < panels.len() { &range } else { "" });
            Figure::new(
                if index == 0 { name.clone() } else { format!("{name}-{}", index + 1) },
                title,
                part.to_vec(),
            )
        };
        panels.chunks(PANELS_PER_FILE).take(MOST_FILES).enumerate().map(figure).collect()
    }
}
