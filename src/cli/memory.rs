//! How the command takes memory from the system.
//!
//! The allocator asks for huge pages. They speed up a large heap, but double the size of a small
//! one, where most of each page stays empty. So they are off until the process has grown.

use std::sync::Once;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Above this many resident bytes, the 25 MiB or so that huge pages waste are a small part of the whole.
const LARGE: u64 = 192 << 20;

pub fn start_small() {
    use_huge_pages(false);
}

pub fn adapt_to(resident: u64) {
    static GROWN: Once = Once::new();
    if resident > LARGE {
        GROWN.call_once(|| use_huge_pages(true));
    }
}

/// A refusal changes no result.
#[cfg(target_os = "linux")]
fn use_huge_pages(wanted: bool) {
    let _ = rustix::thread::disable_transparent_huge_pages(!wanted);
}

#[cfg(not(target_os = "linux"))]
fn use_huge_pages(_: bool) {}
