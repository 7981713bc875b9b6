import { createSchema, createYoga } from "graphql-yoga";

const typeDefs = `
  type Todo { id: ID!, title: String!, done: Boolean! }
  type TodoEdge { node: Todo! }
  type PageInfo { endCursor: String, hasNextPage: Boolean! }
  type TodoConnection { edges: [TodoEdge!]!, pageInfo: PageInfo! }
  type Query { todos(first: Int!, after: String): TodoConnection! }
  type Mutation {
    addTodo(title: String!): Todo!
    setDone(id: ID!, done: Boolean!): Todo
    deleteTodo(id: ID!): Boolean!
  }
`;

const TITLES = [
  "Renew the passport",
  "Return the library books",
  "Book the train",
  "Fix the bicycle light",
  "Call the plumber",
  "Water the plants",
  "Write the release notes",
];

/** The todo API as an HTTP handler, and its todos by id. Pages list the newest first. */
export function createApi() {
  const todos = new Map();
  let lastId = 0;
  const addTodo = (title) => {
    const todo = { id: String(++lastId), title, done: false };
    todos.set(todo.id, todo);
    return todo;
  };
  TITLES.forEach(addTodo);

  const resolvers = {
    Query: {
      todos(_, { first, after }) {
        const rest = [...todos.values()]
          .reverse()
          .filter(({ id }) => !after || Number(id) < Number(after));
        const page = rest.slice(0, first);
        const pageInfo = { endCursor: page.at(-1)?.id, hasNextPage: rest.length > first };
        return { edges: page.map((node) => ({ node })), pageInfo };
      },
    },
    Mutation: {
      addTodo: (_, { title }) => addTodo(title),
      setDone: (_, { id, done }) => (todos.has(id) ? Object.assign(todos.get(id), { done }) : null),
      deleteTodo: (_, { id }) => todos.delete(id),
    },
  };
  return { todos, handler: createYoga({ schema: createSchema({ typeDefs, resolvers }) }) };
}
