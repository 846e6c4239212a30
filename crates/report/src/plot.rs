//! States, nodes and time against n, as SVG.

use itertools::Itertools;

use crate::reach::Row;
use crate::words::markup;

const PANEL: (f64, f64) = (340.0, 320.0);
/// Left, top, right and bottom of the drawing area within a panel.
const AREA: [f64; 4] = [64.0, 64.0, 316.0, 268.0];
const COLOURS: [&str; 2] = ["#0b62a4", "#c2570c"];

/// An axis over positions: the values themselves, or their logarithms.
struct Axis {
    is_log: bool,
    low: f64,
    high: f64,
    step: f64,
}

impl Axis {
    /// `logs` are the decimal logarithms of the values, which may be too large for a float.
    fn over(logs: impl Iterator<Item = f64>, least_step: f64) -> Self {
        let (low, high) = logs.minmax().into_option().unwrap_or((0.0, 0.0));
        let is_log = high - low > 1.7 || high > 15.0;
        let (low, high) = if is_log { (low, high) } else { (0.0, 10f64.powf(high)) };
        let rough = ((high - low) / 5.0).max(if is_log { 1.0 } else { least_step });
        let unit = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .into_iter()
            .map(|factor| factor * unit)
            .find(|&step| step >= rough * 0.999)
            .unwrap_or(rough);
        let low = (low / step + 1e-9).floor() * step;
        Self { is_log, low, high: ((high / step - 1e-9).ceil() * step).max(low + step), step }
    }

    /// From 0 to 1.
    fn place(&self, log: f64) -> f64 {
        ((if self.is_log { log } else { 10f64.powf(log) }) - self.low) / (self.high - self.low)
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, String)> + '_ {
        let count = ((self.high - self.low) / self.step).round();
        (0..=count as u32).map(move |index| {
            let at = self.low + f64::from(index) * self.step;
            let label = match self.is_log {
                true if (-3.0..=4.0).contains(&at) => format!("{:.*}", (-at).max(0.0) as usize, 10f64.powf(at)),
                true => format!("1e{at}"),
                false if at >= 1e6 => format!("{at:e}"),
                false => format!("{at:.*}", (-self.step.log10().floor()).max(0.0) as usize),
            };
            (f64::from(index) / count, label)
        })
    }
}

struct Series {
    name: &'static str,
    /// The decimal logarithm of a row's value.
    log: fn(&Row) -> f64,
}

fn log_states(row: &Row) -> f64 {
    let digits = row.states.len().min(15);
    row.states[..digits].parse::<f64>().unwrap_or(1.0).max(1.0).log10() + (row.states.len() - digits) as f64
}

fn panel(rows: &[Row], title: &str, least_step: f64, series: &[Series]) -> Vec<String> {
    let log_n = |row: &Row| (row.processes.max(1) as f64).log10();
    let across = Axis::over(rows.iter().map(log_n), 1.0);
    let up = Axis::over(series.iter().flat_map(|series| rows.iter().map(series.log)), least_step);
    let [left, top, right, bottom] = AREA;
    let (x, y) = (|at: f64| left + at * (right - left), |at: f64| bottom - at * (bottom - top));
    let scale = |axis: &Axis| if axis.is_log { " (log scale)" } else { "" };
    let mut parts = vec![
        format!(r#"<text x="{left}" y="{}" font-weight="bold">{title}{}</text>"#, top - 12.0, scale(&up)),
        format!(
            r#"<text x="{}" y="{}" text-anchor="middle">processes, n{}</text>"#,
            x(0.5),
            bottom + 38.0,
            scale(&across)
        ),
    ];
    for (at, label) in up.ticks() {
        parts.push(format!(r##"<path d="M{left} {0:.1}H{right}" stroke="#ddd"/><text x="{1}" y="{2:.1}" text-anchor="end">{label}</text>"##, y(at), left - 6.0, y(at) + 4.0));
    }
    for (at, label) in across.ticks() {
        parts.push(format!(r##"<path d="M{0:.1} {top}V{bottom}" stroke="#ddd"/><text x="{0:.1}" y="{1}" text-anchor="middle">{label}</text>"##, x(at), bottom + 18.0));
    }
    for ((own, colour), index) in series.iter().zip(COLOURS).zip(0..) {
        let points: Vec<_> = rows
            .iter()
            .sorted_by_key(|row| row.processes)
            .map(|row| (x(across.place(log_n(row))), y(up.place((own.log)(row)))))
            .collect();
        // A second series often lies on the first, which must still show.
        let (dash, radius) = if index == 0 { ("none", 4) } else { ("4 5", 2) };
        let path = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).join(" ");
        parts.push(format!(
            r#"<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dash}"/>"#
        ));
        parts.extend(
            points
                .iter()
                .filter(|_| rows.len() <= 50)
                .map(|(x, y)| format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{colour}"/>"#)),
        );
        if series.len() > 1 {
            parts.push(format!(
                r#"<text x="{}" y="{}" fill="{colour}">● {}</text>"#,
                left + 8.0,
                top + 16.0 + 16.0 * f64::from(index),
                own.name
            ));
        }
    }
    parts
}

pub fn svg(name: &str, rows: &[Row]) -> String {
    let nodes = [
        Series { name: "reachable set", log: |row| (row.nodes as f64).log10() },
        Series { name: "peak", log: |row| (row.peak_nodes as f64).log10() },
    ];
    let panels = [
        panel(rows, "states", 1.0, &[Series { name: "states", log: log_states }]),
        panel(rows, "BDD nodes", 1.0, &nodes),
        panel(
            rows,
            "time in ms",
            0.001,
            &[Series { name: "time", log: |row| (row.time.as_secs_f64() * 1e3).max(1e-3).log10() }],
        ),
    ];
    let (width, height) = (3.0 * PANEL.0, PANEL.1);
    let encodings = rows.iter().map(|row| row.encoding.name()).unique().join(", then ");
    let title = markup(&format!("{name}: reachable states, {encodings} encoding"));
    let mut lines = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">"#
        ),
        format!(r#"<title>{title}</title><rect width="100%" height="100%" fill="white"/>"#),
        format!(r#"<text x="{}" y="24" font-size="15" text-anchor="middle">{title}</text>"#, width / 2.0),
    ];
    for (parts, index) in panels.iter().zip(0..) {
        lines.push(format!(
            "<g transform=\"translate({} 0)\">\n{}\n</g>",
            PANEL.0 * f64::from(index),
            parts.join("\n")
        ));
    }
    lines.join("\n") + "\n</svg>\n"
}
