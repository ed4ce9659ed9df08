//! Subsets, permutations and tuples of small numbers, each in lexicographic order.

/// The ascending lists of `size` numbers below `count`, all of whose prefixes are `admitted`.
pub fn subsets(
    count: usize,
    size: usize,
    admitted: impl Fn(&[usize]) -> bool,
) -> impl Iterator<Item = Vec<usize>> {
    let (mut chosen, mut candidate) = (Vec::new(), Some(0));
    std::iter::from_fn(move || {
        loop {
            let next = candidate?;
            if chosen.len() == size {
                let found = chosen.clone();
                candidate = chosen.pop().map(|last| last + 1);
                return Some(found);
            } else if next + size - chosen.len() > count {
                candidate = chosen.pop().map(|last| last + 1);
            } else {
                chosen.push(next);
                if !admitted(&chosen) {
                    chosen.pop();
                }
                candidate = Some(next + 1);
            }
        }
    })
}

/// The lists that have a number below each of `bounds`.
pub fn tuples(bounds: Vec<usize>) -> impl Iterator<Item = Vec<usize>> {
    let first = (!bounds.contains(&0)).then(|| vec![0; bounds.len()]);
    std::iter::successors(first, move |last| {
        let at = (0..last.len()).rfind(|&at| last[at] + 1 < bounds[at])?;
        let mut next = last.clone();
        next[at] += 1;
        next[at + 1..].fill(0);
        Some(next)
    })
}

pub fn permutations(count: usize) -> Vec<Vec<usize>> {
    let pick = |picks: Vec<usize>| {
        let mut left = Vec::from_iter(0..count);
        picks.into_iter().map(|at| left.remove(at)).collect()
    };
    tuples((1..=count).rev().collect()).map(pick).collect()
}

/// The number of subsets of that size.
pub fn binomial(count: usize, size: usize) -> f64 {
    let size = size.min(count - size);
    (0..size).map(|at| (count - at) as f64 / (at + 1) as f64).product()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_choice_comes_once_and_in_order() {
        let without_one = Vec::from_iter(subsets(4, 2, |chosen| !chosen.contains(&1)));
        assert_eq!(without_one, [[0, 2], [0, 3], [2, 3]]);
        assert_eq!(subsets(0, 0, |_| true).count(), 1);
        assert_eq!(subsets(9, 4, |_| true).count() as f64, binomial(9, 4).round());
        assert_eq!(Vec::from_iter(tuples(vec![2, 2])), [[0, 0], [0, 1], [1, 0], [1, 1]]);
        assert_eq!(permutations(3)[..3], [[0, 1, 2], [0, 2, 1], [1, 0, 2]]);
    }
}
