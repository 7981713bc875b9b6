import type { JsonObject } from "../json.js";

/** The first object of each type in a result. It runs before the first render, hence no generator. */
export function samplesOf(
  data: unknown,
  samples = new Map<string, JsonObject>(),
): Map<string, JsonObject> {
  if (typeof data !== "object" || data === null) return samples;
  const type = (data as JsonObject).__typename;
  if (typeof type === "string" && !samples.has(type)) samples.set(type, data as JsonObject);
  for (const child of Object.values(data)) if (typeof child === "object") samplesOf(child, samples);
  return samples;
}
