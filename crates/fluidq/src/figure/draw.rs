//! Draws one panel.

use svg::Node;
use svg::node::element::Group;

use super::axis::{Label, Scale};
use super::shapes::{LETTER, LINE_WIDTH, clipped, line, marker, marks, stroke, tenths, text};
use super::{Panel, Point, Series, Style};

/// How much wider a curve is than one that lies over it.
const WIDER: f64 = 2.6;

pub(super) struct Frame {
    pub(super) x: Scale,
    pub(super) y: Scale,
    pub(super) width: f64,
    pub(super) height: f64,
}

/// Whether half of a `curve` or more runs along the `other`.
fn lies_under(curve: &[(f64, f64)], other: &[(f64, f64)]) -> bool {
    let is_covered = |&&(x, y): &&(f64, f64)| {
        let next = other.partition_point(|place| place.0 < x - 0.01);
        let height = match (next.checked_sub(1).map(|index| other[index]), other.get(next)) {
            (_, Some(to)) if to.0 < x + 0.01 => to.1,
            (Some(from), Some(to)) => from.1 + (to.1 - from.1) * (x - from.0) / (to.0 - from.0),
            _ => return false,
        };
        (height - y).abs() < LINE_WIDTH
    };
    2 * curve.iter().filter(is_covered).count() > curve.len()
}

impl Frame {
    /// The first series lies on top.
    pub(super) fn draw(&self, panel: &Panel) -> Group {
        let labelled =
            |series: &Series| if series.label.is_empty() { Vec::new() } else { self.places(series) };
        let curves: Vec<_> = panel.series.iter().map(labelled).collect();
        let is_line = |index: usize| panel.series[index].style.is_line();
        let depth = |index: usize| {
            let alike = (0..index).filter(|&other| is_line(other) == is_line(index));
            alike.filter(|&other| lies_under(&curves[index], &curves[other])).count()
        };
        let series = panel.series.iter().enumerate().rev();
        let mut group = series.fold(self.axes(&panel.title), |group, (index, series)| {
            group.add(self.series(series, depth(index)))
        });
        let is_unseen = |series: &&Series| !self.places(series).iter().any(|&place| self.holds(place));
        let mut unseen = Vec::from_iter(
            panel.series.iter().filter(is_unseen).filter_map(|series| series.method.as_deref()),
        );
        // In a sweep a method has a curve for each point, and is off the scale only if all of them are.
        unseen.retain(|&method| {
            panel.series.iter().all(|other| other.method.as_deref() != Some(method) || is_unseen(&other))
        });
        unseen.sort_unstable();
        unseen.dedup();
        if !unseen.is_empty() {
            let words =
                clipped(&format!("off the scale: {}", unseen.join(", ")), (self.width / 5.2) as usize);
            group.append(
                text(&words, (8.0, self.height - 9.0), "start").set("font-size", 10).set("fill", "#555"),
            );
        }
        group
    }

    /// The points that have a place across, which 0 has not on a logarithmic axis.
    fn shown<'a>(&self, series: &'a Series) -> impl Iterator<Item = &'a Point> {
        series.points.iter().filter(|point| self.x.place(point.x).is_finite())
    }

    fn places(&self, series: &Series) -> Vec<(f64, f64)> {
        self.shown(series).map(|point| self.at(point.x, point.y)).collect()
    }

    fn holds(&self, (_, y): (f64, f64)) -> bool {
        (-0.01..=self.height + 0.01).contains(&y)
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
                text(&clipped(title, (width / LETTER) as usize), (width / 2.0, -9.0), "middle")
                    .set("font-size", 13),
            )
            .add(text(&clipped(&self.x.caption, 50), (width / 2.0, height + 36.0), "middle"))
            .add(
                text(&clipped(&self.y.caption, 40), (-height / 2.0, -50.0), "middle")
                    .set("transform", "rotate(-90)"),
            )
    }

    /// A series that lies under so many others as `depth` is drawn wider, to show on both sides of them.
    fn series(&self, series: &Series, depth: usize) -> Box<dyn Node> {
        let places = self.places(series);
        let line = |data: String, style: Style| match depth {
            0 => line(data, style),
            _ => line(data, style)
                .set("stroke-width", tenths(LINE_WIDTH + WIDER * depth.min(3) as f64))
                .set("stroke-opacity", 0.6),
        };
        let colour = match series.style {
            Style::Marks { colour, .. } => colour,
            // One point makes no line, so it gets a dash as wide as a marker and its interval.
            Style::Line { .. } if places.len() == 1 && self.holds(places[0]) => {
                return line(format!("M{:.1} {:.1}h24", places[0].0 - 12.0, places[0].1), series.style)
                    .into();
            }
            Style::Line { .. } => return line(self.curve(&places), series.style).into(),
        };
        let (mut markers, mut bars) = (String::new(), String::new());
        let size = tenths(if places.len() > 45 { 1.5 } else { 2.8 } * (1.0 + 0.5 * depth.min(2) as f64));
        for (&Point { x, interval, .. }, place) in
            self.shown(series).zip(places).filter(|(_, place)| self.holds(*place))
        {
            markers += &marker(colour, place, size);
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

    /// The path through `places`, cut off where it leaves the frame.
    fn curve(&self, places: &[(f64, f64)]) -> String {
        let (mut data, mut pen) = (String::new(), None);
        for pair in places.windows(2).filter(|pair| pair.iter().all(|(x, y)| (x + y).is_finite())) {
            let cut = |(x, y): (f64, f64), other: (f64, f64)| match y.clamp(0.0, self.height) {
                _ if self.holds((x, y)) => (x, y),
                edge => (x + (other.0 - x) * (y - edge) / (y - other.1), edge),
            };
            if pair[0].1.min(pair[1].1) <= self.height + 0.01 && pair[0].1.max(pair[1].1) >= -0.01 {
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

#[cfg(test)]
mod tests {
    use crate::figure::{Axis, Figure, Panel, Series};

    #[test]
    fn markers_are_larger_only_where_others_would_hide_them() {
        let has_larger = |height: f64| {
            let marks = |label, y: f64| Series::marks(label, [(0.0, y), (1.0, y + 1.0)]);
            let series = vec![marks("over", 1.0), marks("under", height)];
            let panel = Panel { title: String::new(), x: Axis::linear("x"), y: Axis::linear("y"), series };
            Figure::new("name", "title", vec![panel]).to_svg().contains("a4.2 4.2")
        };
        assert_eq!([has_larger(1.0), has_larger(2.0)], [true, false]);
    }
}
