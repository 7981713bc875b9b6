import { createConnection, type Socket } from "node:net";
import { asCacheError, CacheError } from "../errors.js";
import { type Channel, type ChannelListener, MAX_MESSAGE_BYTES } from "../session/channel.js";
import { isWindows } from "./paths.js";
import { demandProof } from "./proof.js";
import { trustedPath } from "./trust.js";

/** Connects to a daemon that this user can trust. The socket never keeps a process alive. */
export async function dial(path: string, trustedUids: readonly number[]): Promise<Socket> {
  let socket: Socket | undefined;
  try {
    socket = createConnection({ path: isWindows ? path : trustedPath(path, trustedUids) });
    socket.unref().setEncoding("utf8");
    await new Promise((resolve, reject) => socket?.once("connect", resolve).on("error", reject));
    if (isWindows) await demandProof(socket);
    return socket;
  } catch (cause) {
    socket?.destroy();
    const { kind, message } = asCacheError(cause, "unavailable");
    throw new CacheError(kind, `cannot use ${path}: ${message}`, { cause });
  }
}

/** A channel of lines over a socket that is yet to connect. */
export function socketChannel(dialling: Promise<Socket>, listener: ChannelListener): Channel {
  let socket: Socket | undefined;
  let unsent = "";
  let isClosed = false;
  dialling.then(
    (connected) => {
      socket = connected;
      readLines(socket, listener);
      socket.write(unsent);
      unsent = "";
      if (isClosed) socket.end();
    },
    (error: unknown) => listener.closed(error as Error),
  );
  return {
    send(message) {
      if (socket) socket.write(`${message}\n`);
      else unsent += `${message}\n`;
    },
    close() {
      isClosed = true;
      socket?.end();
    },
  };
}

/**
 * Delivers each line in a task of its own. Whoever awaits one reply has then acted on it before a
 * later notification, such as `purged`, reaches the app's listeners.
 */
function readLines(socket: Socket, listener: ChannelListener): void {
  let partial = "";
  let cause = new Error("the daemon closed the connection");
  socket.on("error", (error) => (cause = error));
  socket.on("close", () => setImmediate(() => listener.closed(cause)));
  socket.on("data", (chunk: string) => {
    const pieces = chunk.split("\n");
    const rest = pieces.pop() ?? "";
    for (const piece of pieces) {
      const line = partial + piece;
      partial = "";
      setImmediate(() => listener.message(line));
    }
    partial += rest;
    if (partial.length > MAX_MESSAGE_BYTES) {
      socket.destroy(new Error("the daemon sent a line with no end"));
    }
  });
}
