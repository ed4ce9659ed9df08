//! Loops over bitmaps, compiled once for each instruction set and chosen at run time.
//!
//! Each loop is written once, in safe code that the compiler vectorizes.

use pulp::Arch;

use super::view::Block;

/// The words of one row of a [`Tile`]: a cache line, and one AVX-512 register.
pub const LANES: usize = 8;

/// [`LANES`] squares of 64 by 64 bits, side by side.
pub type Tile = [[u64; LANES]; 64];

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct Kernel(Arch);

/// Runs a block with the kernel's instructions, which reach only code that is inlined.
macro_rules! vectorized {
    ($kernel:expr, $body:expr) => {
        $kernel.0.dispatch(
            #[inline(always)]
            || $body,
        )
    };
}

impl Default for Kernel {
    /// The widest one.
    fn default() -> Self {
        Kernel(Arch::new())
    }
}

impl Kernel {
    /// The portable kernel, then AVX2 and AVX-512 where the processor has them.
    pub fn available() -> Vec<Kernel> {
        let kernels = [
            Some(Arch::Scalar),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::x86::V3::try_new().map(Arch::V3),
            Some(Arch::new()),
        ];
        let mut kernels: Vec<Arch> = kernels.into_iter().flatten().collect();
        kernels.dedup_by_key(|kernel| std::mem::discriminant(kernel));
        kernels.into_iter().map(Kernel).collect()
    }

    #[inline]
    pub(super) fn or(self, target: &mut [u64], source: &[u64]) {
        vectorized!(self, combine(target, source, |a, b| a | b))
    }

    pub(super) fn and(self, target: &mut [u64], source: &[u64]) {
        vectorized!(self, combine(target, source, |a, b| a & b))
    }

    pub(super) fn and_not(self, target: &mut [u64], source: &[u64]) {
        vectorized!(self, combine(target, source, |a, b| a & !b))
    }

    pub(super) fn count(self, words: &[u64]) -> usize {
        vectorized!(self, {
            let mut count = 0;
            for word in words {
                count += word.count_ones() as usize;
            }
            count
        })
    }

    /// As [`Kernel::or`], and gives the number of bits that were not set before.
    pub(super) fn absorb(self, target: &mut [u64], source: &[u64]) -> usize {
        vectorized!(self, {
            let mut count = 0;
            for (target, source) in target.iter_mut().zip(source) {
                count += (source & !*target).count_ones() as usize;
                *target |= source;
            }
            count
        })
    }

    pub(super) fn count_blocks(self, blocks: &[Block]) -> usize {
        vectorized!(self, {
            let mut count = 0;
            for block in blocks {
                count += block.bits.count_ones() as usize;
            }
            count
        })
    }

    /// The number of words that are not zero.
    pub(super) fn occupied(self, words: &[u64]) -> usize {
        vectorized!(self, {
            let mut count = 0;
            for &word in words {
                count += usize::from(word != 0);
            }
            count
        })
    }

    /// Mirrors each square in its diagonal, by swapping ever smaller corners.
    pub(super) fn transpose(self, tile: &mut Tile) {
        vectorized!(self, {
            swap_corners(tile, 32, 0x0000_0000_ffff_ffff);
            swap_corners(tile, 16, 0x0000_ffff_0000_ffff);
            swap_corners(tile, 8, 0x00ff_00ff_00ff_00ff);
            swap_corners(tile, 4, 0x0f0f_0f0f_0f0f_0f0f);
            swap_corners(tile, 2, 0x3333_3333_3333_3333);
            swap_corners(tile, 1, 0x5555_5555_5555_5555);
        })
    }
}

#[inline(always)]
fn combine(target: &mut [u64], source: &[u64], op: impl Fn(u64, u64) -> u64) {
    for (target, source) in target.iter_mut().zip(source) {
        *target = op(*target, *source);
    }
}

#[inline(always)]
fn swap_corners(tile: &mut Tile, size: usize, low: u64) {
    for block in tile.chunks_exact_mut(2 * size) {
        let (upper, lower) = block.split_at_mut(size);
        for (upper, lower) in upper.iter_mut().zip(lower) {
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let moved = ((*upper >> size) ^ *lower) & low;
                *upper ^= moved << size;
                *lower ^= moved;
            }
        }
    }
}
