import type { Stop } from "./client.js";
import { asCacheError } from "./errors.js";
import { isObject, merged, parseObject } from "./json.js";
import { localConnector, type SocketOptions } from "./local/index.js";
import { parseNote } from "./local/notes.js";
import type { Open } from "./methods/index.js";
import { type Envelope, listen, type Port, post } from "./port.js";
import type { Channel } from "./session/channel.js";

/** The one cache that a bridge gives access to, and where the daemon is. */
export interface BridgeOptions extends Open, SocketOptions {}

/**
 * Lets the client at the other end of `port`, such as a sandboxed renderer, use one cache. It can
 * neither open nor learn of another. Its watches, layers and leases end when the port closes.
 */
export function serveBridge(port: Port, options: BridgeOptions): Stop {
  const { socket, trustedUids, daemon, ...open } = options;
  const connector = localConnector({ socket, trustedUids, daemon }, open);
  let current: { number: number; channel: Channel } | undefined;
  let stopped = false;

  const hangUp = () => {
    current?.channel.close();
    current = undefined;
  };
  const reportClosed = (gqlcache: number, cause: unknown) => {
    const { kind, message } = asCacheError(cause, "unavailable");
    post(port, { gqlcache, closed: { kind, message } });
  };
  const channelFor = (gqlcache: number) => {
    if (current?.number !== gqlcache) {
      hangUp();
      const channel = connector({
        message: (message) => post(port, { gqlcache, message }),
        closed: (cause) => reportClosed(gqlcache, cause),
      });
      current = { number: gqlcache, channel };
    }
    return current.channel;
  };
  const forward = (gqlcache: number, message: string) => {
    const { id, method, params } = parseObject(message) ?? {};
    if (typeof method !== "string" || !ALLOWED.has(method)) {
      const reason = "this method is not available through the bridge";
      post(port, { gqlcache, message: refusal(id, "forbidden", reason) });
      return;
    }
    try {
      const checked = method === "open" ? withAddedPolicies(open, params) : params;
      // Written anew, so that the daemon reads exactly what was checked.
      channelFor(gqlcache).send(JSON.stringify({ jsonrpc: "2.0", id, method, params: checked }));
    } catch (cause) {
      post(port, { gqlcache, message: refusal(id, "invalid_request", String(cause)) });
    }
  };
  const receive = ({ gqlcache, message, note }: Envelope) => {
    if (typeof message === "string") {
      if (stopped) reportClosed(gqlcache, "the bridge is stopped");
      else forward(gqlcache, message);
    } else if (note !== undefined) {
      if (!stopped) connector.note?.(parseNote(note));
    } else if (current?.number === gqlcache) {
      hangUp();
    }
  };

  listen(port, receive, hangUp);
  return () => {
    stopped = true;
    hangUp();
  };
}

/** The methods that reach no further than the open cache. New ones are refused until listed. */
const ALLOWED = new Set(
  `hello open purge size get peek put abandon prepare invalidate removeEntry watch unwatch
   getValue setValue deleteValue readQuery readFragment readFields writeQuery writeFragment
   modify editList evict identify retain release gc extract restore removeLayer
   enqueue claim complete queue dismiss retry
   entries entry entryStatus object objects values space matches recentRequest explain stats
   logs`.split(/\s+/),
);

/** The bridge's own `open`. All that a renderer can add to it is policies. */
function withAddedPolicies(open: Open, requested: unknown): unknown {
  return merged(open, { policies: isObject(requested) ? requested.policies : undefined });
}

function refusal(id: unknown, kind: string, message: string): string {
  const error = { code: -32000, message, data: { kind } };
  return JSON.stringify({ jsonrpc: "2.0", id: typeof id === "number" ? id : null, error });
}
