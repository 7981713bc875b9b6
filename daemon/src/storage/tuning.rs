//! RocksDB's settings. Its defaults are a server's.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use rocksdb::{BlockBasedOptions, Cache, DBCompressionType, LogLevel, Options};

/// What all the databases share.
pub struct Tuning {
    pub totals: Totals,
    block_cache: Mutex<Cache>,
    block_cache_bytes: usize,
    write_buffer_bytes: usize,
}

/// Sums over all the databases.
#[derive(Default)]
pub struct Totals {
    pub(super) open: AtomicUsize,
    pub(super) buffered: AtomicUsize,
}

impl Totals {
    /// How many databases are open.
    pub fn open(&self) -> usize {
        self.open.load(Relaxed)
    }

    /// The size of their write buffers.
    pub fn buffered(&self) -> usize {
        self.buffered.load(Relaxed)
    }
}

impl Tuning {
    pub fn new(block_cache_bytes: usize, write_buffers_bytes: usize) -> Self {
        let block_cache = Mutex::new(Cache::new_lru_cache(block_cache_bytes));
        // One buffer fills while another is written out.
        Self {
            totals: Totals::default(),
            block_cache,
            block_cache_bytes,
            write_buffer_bytes: write_buffers_bytes / 2,
        }
    }

    pub fn block_cache_usage(&self) -> usize {
        self.block_cache.lock().get_usage()
    }

    /// Blocks outlive the database that they were read from, unless they are pushed out.
    pub fn empty_block_cache(&self) {
        let mut cache = self.block_cache.lock();
        cache.set_capacity(0);
        cache.set_capacity(self.block_cache_bytes);
    }

    pub(super) fn options(&self) -> Options {
        let mut table = BlockBasedOptions::default();
        table.set_block_cache(&self.block_cache.lock());
        table.set_bloom_filter(10.0, false);
        // Indexes and filters grow with the data, so they count against the block cache.
        table.set_cache_index_and_filter_blocks(true);
        table.set_pin_l0_filter_and_index_blocks_in_cache(true);
        // Every RocksDB since 6.6 reads this version, whichever wrote it.
        table.set_format_version(5);

        let mut options = Options::default();
        options.set_block_based_table_factory(&table);
        options.set_compression_type(DBCompressionType::Lz4);
        options.set_write_buffer_size(self.write_buffer_bytes);
        options.set_max_write_buffer_number(2);
        // Every new object is first looked up, and not found.
        options.set_memtable_whole_key_filtering(true);
        options.set_memtable_prefix_bloom_ratio(0.01);
        options.set_arena_block_size(64 << 10);
        // Entries' keys are hashes, so each compaction of new files rewrites the whole next level. With
        // buffers this small, the usual four files to a round fall behind a busy writer.
        options.set_level_zero_file_num_compaction_trigger(8);
        options.set_level_zero_slowdown_writes_trigger(32);
        options.set_level_zero_stop_writes_trigger(48);
        options.set_target_file_size_base(8 << 20);
        options.set_max_bytes_for_level_base(32 << 20);
        options.set_level_compaction_dynamic_level_bytes(true);
        options.set_max_open_files(256);
        options.set_max_file_opening_threads(1);
        options.set_manifest_preallocation_size(64 << 10);
        options.set_max_manifest_file_size(1 << 20);
        // Its own log would name keys, and its statistics need a timer.
        options.set_log_level(LogLevel::Header);
        options.set_keep_log_file_num(1);
        options.set_stats_dump_period_sec(0);
        options.set_stats_persist_period_sec(0);
        options
    }
}

/// The `rocksdb` crate links against this, and RocksDB 7 lacks it. Only a write buffer manager
/// would call it, and the daemon makes none.
#[cfg(old_rocksdb)]
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
extern "C" fn rocksdb_write_buffer_manager_destroy(_: *mut std::ffi::c_void) {}
