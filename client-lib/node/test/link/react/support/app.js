import { ApolloClient, ApolloLink, InMemoryCache } from "@apollo/client/core/index.js";
import * as core from "@apollo/client/core/index.js";
import { GqlCacheLink } from "gqlcache/apollo";
import { JSDOM } from "jsdom";
import { Component, createElement, Fragment, StrictMode, Suspense, useLayoutEffect } from "react";

// React and Apollo's hooks look for a DOM as they load.
const { window } = new JSDOM();
Object.assign(globalThis, { window, document: window.document });
globalThis.navigator ??= window.navigator;
const { createRoot } = await import("react-dom/client");
export const hooks = await import("@apollo/client/react/index.js");

export const isApollo3 = "ApolloError" in core;
const incremental = isApollo3 ? undefined : await import("@apollo/client/incremental");
core.setLogVerbosity("silent");

/** The values in a result that a component would print. */
export function print(data) {
  if (typeof data !== "object" || data === null) return data === undefined ? "" : String(data);
  const shown = Object.keys(data).filter((key) => !/^(__typename|id|cursor|pageInfo)$/.test(key));
  return shown.map((key) => print(data[key])).join(" ");
}

/** What the caller of `query`, `mutate` or `refetch` gets, as text. */
export async function outcome(promise) {
  try {
    const { data, error, errors } = await promise;
    return `${print(data ?? undefined)}${error || errors ? " (errors)" : ""}`;
  } catch (error) {
    return `rejected: ${error.message}`;
  }
}

/** An Apollo client, with the link if it is given a `connection`, and the components that use it. */
export class App {
  account = "ada";
  /** The name of each operation sent. */
  sent = [];
  cacheErrors = [];
  components = new Set();
  #desktop;
  #strict;

  constructor(desktop, connection, { cache, link, client, strict, before = [] }) {
    this.#desktop = desktop;
    this.#strict = strict;
    this.connection = connection;
    const onError = (error) => this.cacheErrors.push(error);
    this.shared = connection && new GqlCacheLink({ cache: connection, onError, ...link });
    const links = [...before, this.shared, desktop.linkFor(this)].filter(Boolean);
    this.client = new ApolloClient({
      link: ApolloLink.from(links),
      cache: new InMemoryCache(cache),
      devtools: { enabled: false },
      incrementalHandler: incremental && new incremental.Defer20220824Handler(),
      ...client,
    });
    this.shared?.attach(this.client);
  }

  /** Mounts a component that prints the result of a hook. */
  mount(useResult) {
    const root = createRoot(window.document.createElement("div"), { onCaughtError() {} });
    const component = {
      /** What has been on screen, such as "Emma", "Emma (loading)" or "(no books)". */
      frames: [],
      get screen() {
        return this.frames.at(-1);
      },
      unmount: () => {
        this.components.delete(component);
        root.unmount();
      },
    };
    const Frame = ({ data, loading, error }) => {
      const notes = [loading && "(loading)", error && `(${error.message})`];
      const text = [print(data ?? undefined), ...notes].filter(Boolean).join(" ");
      useLayoutEffect(() => {
        if (text !== component.screen) component.frames.push(text);
        this.#desktop.stir();
      });
      return text;
    };
    const Content = () => {
      const returned = useResult();
      [component.execute, component.result] = Array.isArray(returned) ? returned : [null, returned];
      const { data, loading, error } = component.result;
      return createElement(Frame, { data, loading, error });
    };
    const tree = [
      [Suspense, { fallback: createElement(Frame, { loading: true }) }],
      [Catch, { Frame }],
      [hooks.ApolloProvider, { client: this.client }],
      [this.#strict ? StrictMode : Fragment, null],
    ].reduce((child, [type, props]) => createElement(type, props, child), createElement(Content));
    root.render(tree);
    this.components.add(component);
    return component;
  }

  /** Mounts a component that calls `useQuery`. */
  query(document, options) {
    return this.mount(() => hooks.useQuery(document, options));
  }

  close() {
    for (const component of this.components) component.unmount();
    this.client.stop();
    this.connection?.close();
  }
}

class Catch extends Component {
  state = {};
  static getDerivedStateFromError = (error) => ({ error });

  render() {
    const { Frame, children } = this.props;
    return this.state.error ? createElement(Frame, this.state) : children;
  }
}
