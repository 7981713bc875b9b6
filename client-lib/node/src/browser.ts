/** What a bundler for the browser gets for `gqlcache`, in place of a failure to find `node:net`. */

import { CacheError } from "./errors.js";

export * from "./renderer.js";

export function connect(): never {
  throw new CacheError(
    "unsupported",
    "a renderer cannot open the daemon's socket, so it needs the bridge: call `serveWindows` in " +
      "the main process, `exposeCache` in the preload script, and here `connectWindow` from " +
      "gqlcache/renderer in place of `connect`",
  );
}

export function serveBridge(): never {
  throw new CacheError("unsupported", "call `serveBridge` in the main process, not in a renderer");
}
