//! Keeping glibc's allocator from holding on to memory that the caches have given up.
#![allow(unsafe_code)]

/// Call it before any thread starts.
pub fn tune() {
    // Each connection has a thread, and each further arena would keep its own peak.
    #[cfg(target_env = "gnu")]
    // SAFETY: it sets a number in the allocator, which takes any value.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 2);
    }
}

/// Returns free memory to the system.
pub fn release() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it touches only memory that is free, under the allocator's own locks.
    unsafe {
        libc::malloc_trim(0);
    }
}
