//! Keeping glibc's allocator from holding on to memory that the caches have given up.
#![allow(unsafe_code)]

/// Call it before any thread starts.
pub fn tune() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, value) in [
        // Each busy connection has a thread, and each further arena would keep its own peak.
        (libc::M_ARENA_MAX, 2),
        // A request's buffers stay for the next one, which would otherwise fault every page in again.
        (libc::M_MMAP_THRESHOLD, 1 << 20),
        (libc::M_TRIM_THRESHOLD, 2 << 20),
    ] {
        // SAFETY: it sets a number in the allocator, which takes any value.
        unsafe { libc::mallopt(setting, value) };
    }
}

/// Returns free memory to the system.
pub fn release() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches only memory that is free, under the allocator's own locks.
    unsafe {
        libc::malloc_trim(0);
    }
}
