import assert from "node:assert/strict";
import { ApolloLink, Observable } from "@apollo/client/core/index.js";
import { visit } from "graphql";
import { Daemon } from "../../../support/daemon.js";
import { until } from "../../../support/until.js";
import { turn } from "../../../support/world.js";
import { App } from "./app.js";
import { Library } from "./library.js";

let namespaces = 0;

/**
 * One user's apps, and the server that they talk to. With no daemon, they are plain Apollo apps.
 * The server runs in this process, so that two runs of one history get their answers in one order.
 */
export class Desktop {
  library = new Library();
  /** The HTTP status that every request fails with, if any. */
  failWith;
  apps = new Set();
  namespace = `desktop-${++namespaces}`;
  /** What sends each answer that the latest `hold` has kept back. */
  #held;
  #isHeld = () => false;
  #quietTurns = 0;
  /** With `stepwise`, what sends each answer that is ready. */
  #ready;

  /** A desktop with a daemon of its own. Both end with the test `t`. */
  static async start(t) {
    t.after(() => desktop.close());
    const desktop = new Desktop(new Daemon(t));
    await desktop.daemon.start();
    return desktop;
  }

  /** With `stepwise`, an answer comes only when all else is at rest, so it races with no timer. */
  constructor(daemon, { stepwise = false } = {}) {
    this.daemon = daemon;
    this.#ready = stepwise ? [] : undefined;
  }

  /** Starts an app. `open` is for `connect`; the other options are those of `App`. */
  launch({ open, connection = this.daemon && this.connect(open), ...options } = {}) {
    const app = new App(this, connection, options);
    this.apps.add(app);
    return app;
  }

  connect(options) {
    return this.daemon.connect({ namespace: this.namespace, ...options });
  }

  /** Has an earlier run of an app fetch these queries, each `[document, variables]`. */
  async store(queries, options) {
    const app = this.launch(options);
    for (const [query, variables] of queries) {
      const component = app.query(query, { variables });
      await until(() => component.result?.networkStatus === 7);
    }
    await this.quit(app);
  }

  async quit(app) {
    await this.settle();
    app.close();
    this.apps.delete(app);
  }

  close() {
    for (const app of this.apps) app.close();
  }

  async restartDaemon() {
    await this.settle();
    await this.daemon?.kill();
    await this.daemon?.start();
    await this.settle();
  }

  /** Holds back the answers to these operations, or to all. Returns what sends them. */
  hold(...names) {
    const held = (this.#held = []);
    this.#isHeld = (name) => names.length === 0 || names.includes(name);
    return () => {
      this.#isHeld = () => false;
      for (const send of held) send();
    };
  }

  /** The last link of an app's chain. */
  linkFor(app) {
    const request = (operation) =>
      new Observable((observer) => {
        app.sent.push(operation.operationName);
        app.lastContext = operation.getContext();
        const answer = this.#answer(operation, app.account);
        const deliver = () => {
          this.stir();
          answer(observer);
        };
        const send = () => (this.#ready ? this.#ready.push(deliver) : setImmediate(deliver));
        this.stir();
        if (this.#isHeld(operation.operationName)) this.#held.push(send);
        else send();
      });
    return new ApolloLink(request);
  }

  stir() {
    this.#quietTurns = 0;
  }

  /** Waits until React, Apollo and the daemon have had several turns each, and did nothing. */
  async settle() {
    for (this.stir(); this.#quietTurns < 6; this.#quietTurns++) {
      await turn();
      await Promise.allSettled([...this.apps].map((app) => app.connection?.hello()));
      if (this.#quietTurns >= 2) this.#ready?.shift()?.();
    }
  }

  /** Waits until a component comes to rest on this screen. */
  async expect(component, screen) {
    await until(() => assert.equal(component.screen, screen));
    await this.settle();
    assert.equal(component.screen, screen);
  }

  /** Executes an operation now, and returns what gives its answer to an observer. */
  #answer({ query, variables, operationName }, account) {
    const statusCode = this.failWith;
    if (statusCode) {
      const error = Object.assign(new Error(`HTTP ${statusCode}`), { statusCode });
      return (observer) => observer.error(error);
    }
    const execute = (document) => this.library.execute(document, variables, account);
    const whole = execute(query);
    const parts =
      operationName === "Deferred" && whole.data.books && !whole.errors
        ? inParts(execute(visit(query, { InlineFragment: () => null })), whole)
        : [whole];
    return (observer) => {
      for (const part of parts) observer.next(part);
      observer.complete();
    };
  }
}

function inParts(first, whole) {
  const incremental = whole.data.books.map(({ blurb }, index) => ({
    path: ["books", index],
    data: { __typename: "Book", blurb },
  }));
  return [
    { ...first, hasNext: true },
    { incremental, hasNext: false },
  ];
}
