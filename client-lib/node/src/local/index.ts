/** Reaching the daemon on this machine, which takes Node. */

import type { Socket } from "node:net";
import { distinct } from "../client/invalidations.js";
import { ignore, isUnavailable } from "../errors.js";
import { isObject, type JsonObject, parseObject } from "../json.js";
import type { Open } from "../methods/index.js";
import type { Channel, ChannelListener, Connector, NotingConnector } from "../session/channel.js";
import { isOlder } from "../version.js";
import { chooseSocket } from "./choice.js";
import { Launcher } from "./launcher.js";
import { Notes } from "./notes.js";
import { namedSocket, notesFolder, SYSTEM_SOCKET, userSocket } from "./paths.js";
import { dial, socketChannel } from "./socket.js";

/** Where the daemon is. */
export interface SocketOptions {
  /** The socket. Unless given: `$GQLCACHE_SOCKET`, or else the one that this user's apps share. */
  socket?: string;
  /** Who may own the socket, besides this user and root. */
  trustedUids?: readonly number[];
  /**
   * The `gqlcached` to start if none runs, or `false` to start none. Unless given, it is the one
   * that npm installed with this package. None is started on a socket that was named.
   */
  daemon?: string | false;
}

/** Connects the client of one cache to the daemon's socket. */
export function localConnector(options: SocketOptions, open: Open): NotingConnector {
  const name = options.socket ?? (process.env.GQLCACHE_SOCKET || undefined);
  const named = name === undefined ? undefined : namedSocket(name);
  const { trustedUids = [], daemon } = options;
  const folder = notesFolder(named);
  const notes = folder === undefined ? undefined : new Notes(folder, open);
  // A client that moved to another daemon would miss what happens in this one, such as a logout.
  let chosen = named;

  const mayStart = () => named === undefined && daemon !== false && chosen !== SYSTEM_SOCKET;
  const findLauncher = () => Launcher.for(userSocket(), daemon || undefined);

  const dialChosen = () => {
    chosen ??= chooseSocket();
    return dial(chosen ?? userSocket(), trustedUids);
  };
  const dialOrStart = async (): Promise<Socket> => {
    try {
      return await dialChosen();
    } catch (error) {
      const launcher = isUnavailable(error) && mayStart() ? findLauncher() : undefined;
      if (!launcher) throw error;
      return launcher.startAndDial(dialChosen);
    }
  };
  const updateIfOlder = ({ result }: JsonObject) => {
    const { version, capabilities } = isObject(result) ? result : {};
    const isOnDemand = Array.isArray(capabilities) && capabilities.includes("onDemand");
    if (isOnDemand && isOlder(String(version))) findLauncher()?.offerUpdate();
  };

  const connector: Connector = (listener) => {
    const { channel, ask } = withOwnRequests(listener, (own) => socketChannel(dialOrStart(), own));
    if (notes) sendLeftBehind(notes, open, ask);
    if (mayStart()) ask("hello", "{}", updateIfOlder);
    return channel;
  };
  return Object.assign(connector, { note: notes?.write.bind(notes) });
}

type Ask = (method: string, params: string, onReply: (reply: JsonObject) => void) => void;

/** Sends the notes of clients that have ended, ahead of anything that could read what they cover. */
function sendLeftBehind(notes: Notes, open: Open, ask: Ask): void {
  const left = notes.leftBehind();
  const unanswered = distinct(left.invalidations);
  if (unanswered.size === 0) return;
  ask("open", JSON.stringify(open), ignore);
  for (const params of [...unanswered]) {
    ask("invalidate", params, ({ result, error }) => {
      // One that the daemon can never take must not keep the note for ever.
      const kind = isObject(error) && isObject(error.data) ? error.data.kind : undefined;
      if (result !== undefined || kind === "invalid_request") unanswered.delete(params);
      if (unanswered.size === 0) left.remove();
    });
  }
}

/** Lets the connector make requests on a client's channel. The client never sees their replies. */
function withOwnRequests(
  listener: ChannelListener,
  connect: Connector,
): { channel: Channel; ask: Ask } {
  const pending = new Map<unknown, (reply: JsonObject) => void>();
  const channel = connect({
    message(message) {
      const reply = pending.size > 0 ? parseObject(message) : undefined;
      const onReply = pending.get(reply?.id);
      if (reply && pending.delete(reply.id)) onReply?.(reply);
      else listener.message(message);
    },
    closed: (cause) => listener.closed(cause),
  });
  const ask: Ask = (method, params, onReply) => {
    // A client's ids are numbers. These are all made before any is answered.
    const id = `local-${pending.size}`;
    pending.set(id, onReply);
    channel.send(`{"jsonrpc":"2.0","id":"${id}","method":"${method}","params":${params}}`);
  };
  return { channel, ask };
}
