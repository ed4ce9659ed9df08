//! Generated networks, whose links are computed as they are needed.

use crate::hash::mix;

/// Node numbers are 32 bits wide.
const MAX_NODES: usize = u32::MAX as usize;

#[derive(Clone, Copy, Debug)]
pub(super) enum Shape {
    Line(usize),
    Star(usize),
    Complete(usize),
    Tree(usize),
    Grid {
        width: usize,
        height: usize,
    },
    /// A ring of at least three nodes, and `chords` further links that `seed` picks.
    Ring {
        nodes: usize,
        chords: u64,
        seed: u64,
    },
}

impl Shape {
    pub(super) fn parse(description: &str, seed: u64) -> Option<Result<Shape, String>> {
        let (family, sizes) = description.split_once(':')?;
        let (form, shape) = match family {
            "line" => ("line:N", count(sizes).map(Shape::Line)),
            "ring" => ("ring:N", count(sizes).map(|nodes| Shape::ring(nodes, 2.0, seed))),
            "star" => ("star:N", count(sizes).map(Shape::Star)),
            "complete" => ("complete:N", count(sizes).map(Shape::Complete)),
            "tree" => ("tree:N", count(sizes).map(Shape::Tree)),
            "grid" => ("grid:WxH", Shape::grid(sizes)),
            "random" => ("random:N:DEGREE", Shape::random(sizes, seed)),
            _ => return None,
        };
        Some(shape.ok_or_else(|| format!("expected `{form}`, with 1 to {MAX_NODES} nodes")))
    }

    fn grid(sizes: &str) -> Option<Shape> {
        let (width, height) = sizes.split_once(['x', 'X'])?;
        let (width, height) = (count(width)?, count(height)?);
        (width.checked_mul(height)? <= MAX_NODES).then_some(Shape::Grid { width, height })
    }

    fn random(sizes: &str, seed: u64) -> Option<Shape> {
        let (nodes, degree) = sizes.split_once(':')?;
        let degree = degree.parse().ok().filter(|degree: &f64| *degree >= 0.0)?;
        Some(Shape::ring(count(nodes)?, degree, seed))
    }

    fn ring(nodes: usize, degree: f64, seed: u64) -> Shape {
        if nodes < 3 {
            return Shape::Line(nodes);
        }
        let chords = ((degree - 2.0) * nodes as f64 / 2.0) as u64;
        Shape::Ring { nodes, chords: chords.min(possible_chords(nodes)), seed }
    }

    pub(super) fn nodes(self) -> usize {
        match self {
            Shape::Line(nodes) | Shape::Star(nodes) | Shape::Tree(nodes) => nodes,
            Shape::Complete(nodes) | Shape::Ring { nodes, .. } => nodes,
            Shape::Grid { width, height } => width * height,
        }
    }

    pub(super) fn link_count(self) -> u64 {
        let nodes = self.nodes() as u64;
        match self {
            Shape::Line(_) | Shape::Star(_) | Shape::Tree(_) => nodes - 1,
            Shape::Complete(_) => nodes * (nodes - 1) / 2,
            Shape::Grid { width, height } => 2 * nodes - width as u64 - height as u64,
            Shape::Ring { chords, .. } => nodes + chords,
        }
    }

    pub(super) fn links(self) -> Box<dyn Iterator<Item = (usize, usize)>> {
        let nodes = self.nodes();
        let line = (1..nodes).map(|node| (node - 1, node));
        match self {
            Shape::Line(_) => Box::new(line),
            Shape::Star(_) => Box::new((1..nodes).map(|node| (0, node))),
            Shape::Tree(_) => Box::new((1..nodes).map(|node| ((node - 1) / 2, node))),
            Shape::Complete(_) => Box::new((1..nodes).flat_map(|b| (0..b).map(move |a| (a, b)))),
            Shape::Grid { width, .. } => {
                let down = (width..nodes).map(move |node| (node - width, node));
                Box::new(line.filter(move |(_, right)| right % width != 0).chain(down))
            }
            Shape::Ring { chords, seed, .. } => {
                // The first few of a shuffle of all chords are distinct, with nothing to remember.
                let chords = (0..chords).map(move |index| {
                    let chord = shuffled(index, possible_chords(nodes), seed);
                    let (from, span) = (chord % nodes as u64, 2 + chord / nodes as u64);
                    (from as usize, ((from + span) % nodes as u64) as usize)
                });
                Box::new(line.chain([(nodes - 1, 0)]).chain(chords))
            }
        }
    }
}

fn count(text: &str) -> Option<usize> {
    text.parse().ok().filter(|count| (1..=MAX_NODES).contains(count))
}

/// The pairs of nodes that are not next to each other on a ring.
fn possible_chords(nodes: usize) -> u64 {
    nodes as u64 * (nodes as u64 - 3) / 2
}

/// The image of `index` under a seeded permutation of `0..size`: a Feistel network on the next even
/// number of bits, applied until the result is in range.
fn shuffled(mut index: u64, size: u64, seed: u64) -> u64 {
    let half = (size.ilog2() + 1).div_ceil(2);
    let mask = (1 << half) - 1;
    let key = mix(seed);
    loop {
        let (mut left, mut right) = (index >> half, index & mask);
        for round in 0..4 {
            (left, right) = (right, left ^ (mix(key ^ (round << 32 | right)) & mask));
        }
        index = left << half | right;
        if index < size {
            return index;
        }
    }
}
