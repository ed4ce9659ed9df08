//! The README's chart: calmlog beside the fastest peer, on a logarithmic axis.

use crate::race::Race;
use crate::report::{ratio, time};

const WIDTH: f64 = 860.;
const LEFT: f64 = 170.;
const ROW: f64 = 36.;
const TOP: f64 = 44.;
const DECADE: f64 = 90.;

fn x(seconds: f64) -> f64 {
    LEFT + DECADE * (seconds.log10() + 3.).max(0.02)
}

fn text(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!("<text x='{x:.0}' y='{y:.0}' text-anchor='{anchor}'>{text}</text>\n")
}

pub fn draw(races: &[Race], threads: usize) -> String {
    let bottom = TOP + ROW * races.len() as f64;
    let title = format!(
        "calmlog (blue) and the fastest peer (grey): whole process, {threads} threads, log scale"
    );
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {}' role='img' \
         font-family='sans-serif' font-size='12' fill='#1f2328'>\n<title>{title}</title>\n\
         <rect width='100%' height='100%' fill='white'/>\n",
        bottom + 28.
    );
    svg += &text(LEFT, 22., "start", &title);
    svg += &text(WIDTH - 12., 22., "end", "calmlog's lead");
    for (power, label) in (-3..).zip(["1 ms", "10 ms", "100 ms", "1 s", "10 s", "100 s"]) {
        let at = x(10f64.powi(power));
        svg += &format!("<path d='M{at:.0} {}V{bottom}' stroke='#e1e4e8'/>\n", TOP - 6.);
        svg += &text(at, bottom + 16., "middle", label);
    }
    for (row, race) in races.iter().enumerate() {
        let (y, Some(peer)) = (TOP + ROW * row as f64, race.fastest()) else { continue };
        svg += &text(LEFT - 10., y + 17., "end", race.job.workload.title);
        svg += &text(WIDTH - 12., y + 17., "end", &ratio(&peer.run, &race.ours.run));
        let name = if peer.answer.is_some() { peer.engine.name() } else { "every peer" };
        for (y, colour, run, name) in
            [(y, "#0969da", &race.ours.run, ""), (y + 14., "#8c959f", &peer.run, name)]
        {
            let width = x(run.seconds) - LEFT;
            svg += &format!(
                "<rect x='{LEFT}' y='{y}' width='{width:.0}' height='12' fill='{colour}'/>\n"
            );
            svg += &text(LEFT + width + 6., y + 10., "start", &format!("{} {name}", time(run)));
        }
    }
    svg + "</svg>\n"
}
