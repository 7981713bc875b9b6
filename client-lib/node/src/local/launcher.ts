import type { Socket } from "node:net";
import { resolve } from "node:path";
import { asCacheError, CacheError, isUnavailable } from "../errors.js";
import { Backoff, since } from "../timers.js";
import { outsideAsar, packagedProgram } from "./programs.js";

/**
 * Starts the daemon that came with the app. The daemon does the rest: it detaches, leaves if another
 * was first, takes over from an older one, and exits when idle.
 */
export class Launcher {
  static readonly #all = new Map<string, Launcher>();
  readonly #backoff = new Backoff(2 * START_MS, 60_000);
  #startedAt = -Infinity;
  #pauseMs = 0;
  #failure: CacheError | undefined;
  #hasOfferedUpdate = false;

  /** The process's one launcher for a socket. Returns `undefined` if the app has no daemon. */
  static for(socket: string, program = packagedProgram("gqlcached")): Launcher | undefined {
    if (program === undefined) return undefined;
    const key = `${socket}\0${program}`;
    const launcher = Launcher.#all.get(key) ?? new Launcher(resolve(program), socket);
    Launcher.#all.set(key, launcher);
    return launcher;
  }

  private constructor(
    private readonly program: string,
    private readonly socket: string,
  ) {}

  /** Starts the daemon, unless that has just failed, and dials until it listens. */
  async startAndDial(dial: () => Promise<Socket>): Promise<Socket> {
    if (since(this.#startedAt) >= this.#pauseMs) {
      this.#pauseMs = this.#backoff.next();
      await this.#spawn();
    }
    for (;;) {
      try {
        const socket = await dial();
        this.#backoff.reset();
        this.#pauseMs = 0;
        return socket;
      } catch (error) {
        if (this.#failure) throw this.#failure;
        if (!isUnavailable(error) || since(this.#startedAt) > START_MS) throw error;
      }
      await new Promise((resolve) => setTimeout(resolve, DIAL_EVERY_MS).unref());
    }
  }

  /** Starts the daemon beside an older one, which it asks to hand over. It does so only once. */
  offerUpdate(): void {
    if (this.#hasOfferedUpdate) return;
    this.#hasOfferedUpdate = true;
    void this.#spawn();
  }

  async #spawn(): Promise<void> {
    this.#startedAt = Date.now();
    this.#failure = undefined;
    const fail = (cause: unknown) => {
      const { message } = asCacheError(cause, "unavailable");
      this.#failure = new CacheError("unavailable", `cannot start the daemon: ${message}`);
    };
    // It outlives the app, so it gets none of the app's secrets.
    const env = Object.entries(process.env).filter(([name]) => LOCATES_FOLDERS.test(name));
    try {
      // Most starts of an app find a daemon, and need not load this.
      const { spawn } = await import("node:child_process");
      spawn(outsideAsar(this.program), ["--on-demand", "--socket", this.socket], {
        env: Object.fromEntries(env),
        stdio: "ignore",
        detached: true,
        windowsHide: true,
      })
        .on("error", fail)
        .on("exit", (code) => {
          if (code) fail(`${this.program} ended with status ${code}`);
        })
        .unref();
    } catch (cause) {
      fail(cause);
    }
  }
}

/** How long a daemon gets to begin listening. No call waits past its own deadline for that. */
const START_MS = 3000;
const DIAL_EVERY_MS = 5;
const LOCATES_FOLDERS = /^(HOME|XDG_\w+|LOCALAPPDATA|SystemRoot|GQLCACHE_\w+)$/i;
