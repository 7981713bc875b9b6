// An ordinary Apollo component. Only `tempIds` is there for gqlcache.
import { gql } from "@apollo/client";
import { useMutation, useQuery } from "@apollo/client/react";

const TODOS = gql`
  query Todos($first: Int = 5, $after: String) {
    todos(first: $first, after: $after) {
      edges {
        node {
          id
          title
          done
        }
      }
      pageInfo {
        endCursor
        hasNextPage
      }
    }
  }
`;
const ADD = gql`
  mutation Add($title: String!) {
    addTodo(title: $title) {
      id
      title
      done
    }
  }
`;
const SET_DONE = gql`
  mutation SetDone($id: ID!, $done: Boolean!) {
    setDone(id: $id, done: $done) {
      id
      done
    }
  }
`;
const DELETE = gql`
  mutation Delete($id: ID!) {
    deleteTodo(id: $id)
  }
`;

export function Todos() {
  const { data, error, fetchMore } = useQuery(TODOS);
  const [addTodo] = useMutation(ADD, { onError: console.warn });

  function add(form) {
    const todo = {
      __typename: "Todo",
      id: crypto.randomUUID(),
      title: form.get("title"),
      done: false,
    };
    addTodo({
      variables: { title: todo.title },
      optimisticResponse: { addTodo: todo },
      context: { gqlcache: { tempIds: [todo.id] } },
      update(cache, { data }) {
        const node = { __ref: cache.identify(data.addTodo) };
        editEdges(cache, (edges) => [
          { __typename: "TodoEdge", node },
          ...without(edges, node.__ref),
        ]);
      },
    });
  }

  const { edges = [], pageInfo } = data?.todos ?? {};
  const more = () => fetchMore({ variables: { after: pageInfo.endCursor } }).catch(console.warn);
  return (
    <>
      <form action={add}>
        <input name="title" placeholder="Add a todo" required />
      </form>
      {error && <p role="alert">{error.message}</p>}
      <ul>
        {edges.map(({ node }) => (
          <Todo key={node.id} todo={node} />
        ))}
      </ul>
      {pageInfo?.hasNextPage && <button onClick={more}>More</button>}
    </>
  );
}

function Todo({ todo }) {
  const { id, title, done } = todo;
  const [toggle] = useMutation(SET_DONE, {
    variables: { id, done: !done },
    optimisticResponse: { setDone: { __typename: "Todo", id, done: !done } },
    onError: console.warn,
  });
  const [remove] = useMutation(DELETE, {
    variables: { id },
    optimisticResponse: { deleteTodo: true },
    update: (cache) => editEdges(cache, (edges) => without(edges, cache.identify(todo))),
    onError: console.warn,
  });
  return (
    <li>
      <label>
        <input type="checkbox" checked={done} onChange={() => toggle()} />
        {title}
      </label>
      <button aria-label={`Delete ${title}`} onClick={() => remove()}>
        ×
      </button>
    </li>
  );
}

function editEdges(cache, edit) {
  cache.modify({ fields: { todos: (list) => ({ ...list, edges: edit(list.edges) }) } });
}

function without(edges, ref) {
  return edges.filter(({ node }) => node.__ref !== ref);
}
