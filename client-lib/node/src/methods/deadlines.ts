/** The methods for which a slow or missing daemon means something other than usual. */

/**
 * Methods that give something back. They count as done without a daemon: a lost connection has the
 * same effect, and a hung daemon reads them when it wakes.
 */
export const RELEASING = new Set(["abandon", "removeLayer", "release"]);

/** Methods that get the long deadline, because they scan the cache or sync the disk. */
export const SLOW = new Set(
  `purge gc extract restore caches entries status size space objects values entryStatus matches
   enqueue complete dismiss retry`.split(/\s+/),
);
