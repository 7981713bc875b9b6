import { ApolloClient, HttpLink, InMemoryCache } from "@apollo/client";
import { ApolloProvider } from "@apollo/client/react";
import { relayStylePagination } from "@apollo/client/utilities";
import { GqlCacheLink } from "gqlcache/apollo";
import { connectWindow } from "gqlcache/renderer";
import { StrictMode, useEffect, useState } from "react";
import { createRoot } from "react-dom/client";
import { Todos } from "./todos.jsx";

const cache = connectWindow();
const shared = new GqlCacheLink({
  cache,
  offline: true,
  queue: true,
  sendQueued: true,
  purgeOnClear: true,
});
const client = shared.attach(
  new ApolloClient({
    link: shared.concat(new HttpLink({ uri: new URLSearchParams(location.search).get("api") })),
    cache: new InMemoryCache({
      typePolicies: { Query: { fields: { todos: relayStylePagination() } } },
    }),
  }),
);
window.addEventListener("online", () => cache.sendQueuedNow());

function App() {
  const [isLoggedIn, setLoggedIn] = useState(true);
  const [waiting, setWaiting] = useState(0);
  useEffect(() => cache.onPurge(() => setLoggedIn(false)), []);
  useEffect(() => cache.watchQueue((queue) => setWaiting(queue.waiting)), []);

  if (!isLoggedIn) return <button onClick={() => setLoggedIn(true)}>Log in</button>;
  return (
    <ApolloProvider client={client}>
      <header>
        <h1>Todos</h1>
        <button onClick={() => client.clearStore()}>Log out</button>
      </header>
      <Todos />
      {waiting > 0 && (
        <p role="status">{waiting === 1 ? "1 change" : `${waiting} changes`} not sent</p>
      )}
    </ApolloProvider>
  );
}

createRoot(document.getElementById("root")).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
