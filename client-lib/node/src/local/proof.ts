import { readFileSync } from "node:fs";
import type { Socket } from "node:net";
import { CacheError } from "../errors.js";
import { isObject, parseObject } from "../json.js";
import { secretFile } from "./paths.js";

/**
 * Rejects unless whoever serves a named pipe can read the user's secret. On Windows anybody may
 * create a pipe's name first, and Node cannot ask who did.
 */
export async function demandProof(pipe: Socket): Promise<void> {
  // Loading it takes milliseconds, which other systems need not spend.
  const { createHmac, randomUUID } = await import("node:crypto");
  const nonce = randomUUID();
  pipe.write(`${JSON.stringify({ jsonrpc: "2.0", id: 0, method: "prove", params: { nonce } })}\n`);
  const { result } = parseObject(await firstLine(pipe)) ?? {};
  // Read only now, since a daemon makes the file as it first starts.
  const secret = readFileSync(secretFile() ?? "");
  const expected = createHmac("sha256", secret).update(nonce).digest("hex");
  if (!isObject(result) || result.proof !== expected) {
    throw new CacheError("untrusted", "whoever serves it does not know this user's secret");
  }
}

const MAX_PROOF_LENGTH = 4096;

function firstLine(pipe: Socket): Promise<string> {
  return new Promise((resolve, reject) => {
    let text = "";
    const onClose = () => reject(new Error("it hung up before it gave its proof"));
    const onData = (chunk: string) => {
      text += chunk;
      if (!text.includes("\n") && text.length < MAX_PROOF_LENGTH) return;
      pipe.off("data", onData).off("close", onClose);
      resolve(text);
    };
    pipe.on("data", onData).on("close", onClose);
  });
}
