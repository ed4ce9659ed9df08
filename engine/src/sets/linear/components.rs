//! Strongly connected components by Tarjan's algorithm, with its stack on the heap.

use crate::sets::buckets::Buckets;

/// The state of a node whose component is known: this bit, and the number of the component.
const DONE: u32 = 1 << 31;

pub struct Components {
    /// For each node, its state when the search ended.
    states: Vec<u32>,
    /// The nodes of each component.
    pub members: Buckets,
    /// The components in groups, each of which has its sources in earlier groups or in itself.
    pub waves: Buckets,
}

struct Frame {
    node: u32,
    /// How many of its sources have been seen.
    seen: u32,
    /// The lowest place on the stack that it is known to reach.
    low: u32,
    wave: u32,
}

impl Components {
    /// Takes the sources of each of fewer than 2^31 nodes.
    pub fn new(sources: &Buckets) -> Components {
        // Zero for a node that is not seen yet, else its place on the stack counted from one.
        let mut states = vec![0; sources.len()];
        let (mut stack, mut frames) = (Vec::new(), Vec::<Frame>::new());
        let (mut members, mut wave_of) = (Buckets::default(), Vec::<u32>::new());
        let mut roots = 0..sources.len() as u32;
        loop {
            let next = match frames.last_mut() {
                None => roots.find(|&node| states[node as usize] == 0),
                Some(frame) => sources.get(frame.node as usize)[frame.seen as usize..]
                    .iter()
                    .copied()
                    .find(|&source| {
                        match states[source as usize] {
                            0 => return true,
                            place @ ..DONE => frame.low = frame.low.min(place),
                            done => {
                                frame.wave = frame.wave.max(wave_of[(done - DONE) as usize] + 1)
                            }
                        }
                        frame.seen += 1;
                        false
                    }),
            };
            if let Some(node) = next {
                stack.push(node);
                states[node as usize] = stack.len() as u32;
                frames.push(Frame { node, seen: 0, low: stack.len() as u32, wave: 0 });
                continue;
            }
            let Some(Frame { node, low, wave, .. }) = frames.pop() else { break };
            if low == states[node as usize] {
                let component = &stack[low as usize - 1..];
                component
                    .iter()
                    .for_each(|&node| states[node as usize] = DONE + wave_of.len() as u32);
                members.append(stack.drain(low as usize - 1..).rev());
                wave_of.push(wave);
            } else if let Some(parent) = frames.last_mut() {
                (parent.low, parent.wave) = (parent.low.min(low), parent.wave.max(wave));
            }
        }
        let count = wave_of.iter().max().map_or(0, |&last| last as usize + 1);
        let waves = Buckets::new(count, || wave_of.iter().map(|&wave| wave as usize).zip(0..));
        Components { states, members, waves }
    }

    #[inline]
    pub fn of(&self, node: u32) -> u32 {
        self.states[node as usize] - DONE
    }
}
