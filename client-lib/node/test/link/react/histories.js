// The rule as a test: through any history, an app with the link ends each step where the same app
// without it does. Set HISTORIES to run more of them, and SEED to begin at another.
import assert from "node:assert/strict";
import { it } from "node:test";
import { Daemon } from "../../support/daemon.js";
import { Desktop } from "./support/desktop.js";
import { historyFor, Player } from "./support/steps.js";

const FIRST_SEED = Number(process.env.SEED ?? 1);
const COUNT = Number(process.env.HISTORIES ?? 12);

it(`${COUNT} random histories end alike with the link and without it`, async (t) => {
  const daemon = await Daemon.start(t);
  for (let seed = FIRST_SEED; seed < FIRST_SEED + COUNT; seed++) {
    const history = historyFor(seed);
    if (!(await firstDifference(daemon, history))) continue;
    const shortest = await shrink(history, (shorter) => firstDifference(daemon, shorter));
    const steps = shortest.map((step) => JSON.stringify(step)).join("\n");
    assert.fail(`seed ${seed}:\n${steps}\n${await firstDifference(daemon, shortest)}`);
  }
});

async function firstDifference(daemon, history) {
  const [plain, linked] = [undefined, daemon].map(
    (one) => new Player(new Desktop(one, { stepwise: true })),
  );
  try {
    for (const step of history) {
      const [expected, actual] = await Promise.all([plain.play(step), linked.play(step)]);
      allowForOutages(actual, expected);
      const { sent, ...seen } = actual;
      assert.deepEqual({ ...seen, sent: expected.sent }, expected);
      assert.ok(sent.length <= expected.sent.length, `sent ${sent}, and not ${expected.sent}`);
    }
  } catch (error) {
    if (error instanceof assert.AssertionError) return error.message;
    throw error;
  } finally {
    for (const { desktop } of [plain, linked]) desktop.close();
  }
}

/**
 * The one lasting difference: stored data stays beside the error of a server that is down. Apollo 3
 * calls `onError` again whenever that data changes.
 */
function allowForOutages(actual, expected) {
  actual.screens = actual.screens.map((screen, index) =>
    expected.screens[index] === "(HTTP 503)" ? screen.replace(/.*(?=\(HTTP 503)/, "") : screen,
  );
  const isRepeat = (text) => text.endsWith("failed: HTTP 503") && !expected.heard.includes(text);
  if (expected.screens.includes("(HTTP 503)")) {
    actual.heard = actual.heard.filter((text) => !isRepeat(text));
  }
}

/** Drops each step that the failure does not need. */
async function shrink(history, fails) {
  let shortest = history;
  for (let index = history.length - 1; index >= 0; index--) {
    const shorter = shortest.toSpliced(index, 1);
    if (await fails(shorter)) shortest = shorter;
  }
  return shortest;
}
