import * as fs from "node:fs";
import { join } from "node:path";
import { distinct, widened } from "../client/invalidations.js";
import { isObject } from "../json.js";
import type { Invalidate, Open } from "../methods/index.js";
import { isWindows, shortHash } from "./paths.js";

/** Invalidations that other clients left behind. */
export interface LeftBehind {
  invalidations: Invalidate[];
  /** Call it once the daemon has them. */
  remove(): void;
}

/**
 * Small files that list what a cache must invalidate, because a mutation's result has not reached
 * the daemon. They name types and fields, and hold no data. `docs/outages.md` has the format.
 *
 * A note is a last resort, so a disk that fails costs the note and never fails a call.
 */
export class Notes {
  readonly #prefix: string;
  #ownFile: { path: string; text: string } | undefined;
  #own: readonly Invalidate[] = [];
  /** What other clients' notes said. Merging them leaves one file on a machine with no daemon. */
  #adopted: Invalidate[] = [];

  constructor(
    private readonly folder: string,
    { namespace, version = "" }: Open,
  ) {
    this.#prefix = `${shortHash(`${namespace}\0${version}`)}-`;
  }

  /** Replaces this client's note. */
  write(invalidations: readonly Invalidate[]): void {
    this.#own = invalidations;
    const others = invalidations.length > 0 ? this.#othersFiles() : [];
    this.#adopted = [...this.#adopted, ...others.flatMap(readNote)];
    if (this.#save()) others.forEach(removeFile);
  }

  leftBehind(): LeftBehind {
    const files = this.#othersFiles();
    const adopted = this.#adopted;
    return {
      invalidations: [...adopted, ...files.flatMap(readNote)],
      remove: () => {
        files.forEach(removeFile);
        if (adopted.length === 0) return;
        this.#adopted = this.#adopted.filter((invalidation) => !adopted.includes(invalidation));
        this.#save();
      },
    };
  }

  /**
   * Returns whether it worked. Each save takes a new name, so that a client which has read a file
   * can delete it and lose nothing that came later.
   */
  #save(): boolean {
    const previous = this.#ownFile;
    const items = [...distinct([...this.#own, ...this.#adopted])];
    try {
      this.#ownFile = items.length > 0 ? this.#create(`[${items.join()}]`) : undefined;
    } catch {
      return false;
    }
    if (previous) removeFile(previous.path);
    return true;
  }

  #create(text: string): { path: string; text: string } {
    const path = join(this.folder, `${this.#prefix}${crypto.randomUUID()}.json`);
    // The same text needs no second sync.
    if (this.#ownFile?.text !== text || !tryRename(this.#ownFile.path, path)) {
      fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      fs.writeFileSync(`${path}.tmp`, text, { mode: 0o600, flag: "wx", flush: true });
      fs.renameSync(`${path}.tmp`, path);
      syncFolder(this.folder);
    }
    return { path, text };
  }

  #othersFiles(): string[] {
    try {
      return fs
        .readdirSync(this.folder)
        .filter((name) => name.startsWith(this.#prefix) && name.endsWith(".json"))
        .map((name) => join(this.folder, name))
        .filter((file) => file !== this.#ownFile?.path);
    } catch {
      return [];
    }
  }
}

/** Reads a note from a file or a renderer, and drops any ids and arguments in it. */
export function parseNote(note: unknown): Invalidate[] {
  return Array.isArray(note) ? note.filter(isObject).flatMap(widened) : [];
}

function readNote(file: string): Invalidate[] {
  try {
    return parseNote(JSON.parse(fs.readFileSync(file, "utf8")));
  } catch (error) {
    if (error instanceof SyntaxError) removeFile(file);
    return [];
  }
}

/** Returns `false` if the file is gone, as when another client has taken it. */
function tryRename(from: string, to: string): boolean {
  try {
    fs.renameSync(from, to);
    return true;
  } catch {
    return false;
  }
}

/** Makes a new name survive a power cut. Windows cannot sync a folder. */
function syncFolder(folder: string): void {
  if (isWindows) return;
  const descriptor = fs.openSync(folder, "r");
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

function removeFile(file: string): void {
  try {
    fs.rmSync(file, { force: true });
  } catch {
    // It is sent once more, which does no harm.
  }
}
