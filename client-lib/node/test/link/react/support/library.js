// A small library's API, with the operations and cache updates that an app would write for it.
import { gql } from "@apollo/client/core/index.js";
import { buildSchema, defaultFieldResolver, executeSync, GraphQLError } from "graphql";

const schema = buildSchema(`
  type Book { id: ID!, title: String!, blurb: String, spine(letters: Int!): String!, borrower: Reader }
  type BookEdge { cursor: String!, node: Book! }
  type PageInfo { endCursor: String, hasNextPage: Boolean! }
  type Catalog { totalCount: Int!, edges: [BookEdge!]!, pageInfo: PageInfo! }
  "Each branch numbers its own desks."
  type Desk { id: ID!, branch: String!, clerk: String!, site: Site! }
  type Site { name: String! }
  type Hours { opens: Int!, closes: Int! }
  type Reader { id: ID!, name: String! }
  type Query {
    books(trace: Int): [Book!]
    book(id: ID!): Book
    shelf(offset: Int = 0): [Book!]!
    catalog(first: Int!, after: String): Catalog!
    desk(branch: String!): Desk!
    hours: Hours!
    me: Reader!
  }
  type Mutation {
    retitle(id: ID!, title: String!): Book
    add(title: String!, atStart: Boolean): Book!
    remove(id: ID!): ID!
    staff(branch: String!, clerk: String!): Desk!
  }
`);

/** The server's data, and the fields that fail for now. */
export class Library {
  books = ["Emma", "Ulysses", "Beloved", "Dune"].map((title, n) => ({
    id: `${n + 1}`,
    title,
    blurb: title.toLowerCase(),
  }));
  clerks = { north: "Noor", south: "Sam" };
  hours = { opens: 9, closes: 17 };
  /** Error codes by `Type.field`. */
  failing = new Map();
  #lastId = 10;

  find(id) {
    return this.books.find((book) => book.id === id);
  }

  add(title, atStart) {
    const book = { id: `${++this.#lastId}`, title, blurb: "new" };
    this.books = atStart ? [book, ...this.books] : [...this.books, book];
    return book;
  }

  remove(id) {
    this.books = this.books.filter((book) => book.id !== id);
    return id;
  }

  execute(document, variableValues, account) {
    const desk = ({ branch }) => ({
      id: "1",
      branch,
      clerk: this.clerks[branch],
      site: { name: branch },
    });
    const rootValue = {
      books: this.books,
      book: ({ id }) => this.find(id),
      shelf: ({ offset }) => this.books.slice(offset, offset + 2),
      catalog: (args) => this.#catalog(args),
      desk,
      hours: this.hours,
      me: { id: account, name: account },
      retitle: ({ id, title }) => this.find(id) && Object.assign(this.find(id), { title }),
      add: ({ title, atStart }) => this.add(title, atStart),
      remove: ({ id }) => this.remove(id),
      staff: ({ branch, clerk }) => (this.clerks[branch] = clerk) && desk({ branch }),
    };
    const fieldResolver = (source, args, context, info) => {
      const code = this.failing.get(`${info.parentType}.${info.fieldName}`);
      if (code) throw new GraphQLError(`no ${info.fieldName}`, { extensions: { code } });
      if (info.fieldName === "spine") return source.title.slice(0, args.letters);
      return defaultFieldResolver(source, args, context, info);
    };
    const result = executeSync({ schema, document, variableValues, rootValue, fieldResolver });
    return JSON.parse(JSON.stringify(result));
  }

  #catalog({ first, after }) {
    const start = this.books.findIndex(({ id }) => `at ${id}` === after) + 1;
    const page = this.books.slice(start, start + first);
    const edges = page.map((node) => ({ cursor: `at ${node.id}`, node }));
    const totalCount = this.books.length;
    const pageInfo = { endCursor: edges.at(-1)?.cursor, hasNextPage: start + first < totalCount };
    return { totalCount, edges, pageInfo };
  }
}

export const TITLES = gql("query Titles { books { id title } }");
export const BLURBS = gql("query Blurbs { books { id title blurb } }");
export const DEFERRED = gql("query Deferred { books { id title ... @defer { blurb } } }");
export const BOOK = gql("query Book($id: ID!) { book(id: $id) { id title blurb } }");
export const SHELF = gql("query Shelf($offset: Int) { shelf(offset: $offset) { id title } }");
export const CATALOG = gql(`query Catalog($first: Int! = 2, $after: String) {
  catalog(first: $first, after: $after) {
    totalCount edges { cursor node { id title } } pageInfo { endCursor hasNextPage }
  }
}`);
export const DESK = gql(
  "query Desk($branch: String!) { desk(branch: $branch) { id branch clerk } }",
);
export const OPENS = gql("query Opens { hours { opens } }");
export const CLOSES = gql("query Closes { hours { closes } }");
export const ME = gql("query Me { me { id name } }");
export const TITLE = gql("fragment Title on Book { title }");

const RETITLE = gql(
  "mutation Retitle($id: ID!, $title: String!) { retitle(id: $id, title: $title) { id title } }",
);
const ADD = gql(`mutation Add($title: String!, $atStart: Boolean) {
  add(title: $title, atStart: $atStart) { id title }
}`);
const REMOVE = gql("mutation Remove($id: ID!) { remove(id: $id) }");
const STAFF = gql(`mutation Staff($branch: String!, $clerk: String!) {
  staff(branch: $branch, clerk: $clerk) { id branch clerk }
}`);

export const book = (id, title) => ({ __typename: "Book", id, title });

/** Each takes an Apollo client, its own arguments, and further options for `mutate`. */
export const mutations = {
  retitle: (client, id, title, options) =>
    client.mutate({ mutation: RETITLE, variables: { id, title }, ...options }),
  add: (client, title, options) =>
    client.mutate({ mutation: ADD, variables: { title }, ...options }),
  remove: (client, id, options) =>
    client.mutate({ mutation: REMOVE, variables: { id }, ...options }),
  staff: (client, branch, clerk) =>
    client.mutate({ mutation: STAFF, variables: { branch, clerk } }),
};

/** `update` functions. */
export const updates = {
  append(cache, { data }) {
    cache.modify({
      fields: { books: (books, { toReference }) => books && [...books, toReference(data.add)] },
    });
  },
  prependEdge(cache, { data }) {
    const catalog = (old, { toReference }) => {
      const edge = {
        __typename: "BookEdge",
        cursor: `at ${data.add.id}`,
        node: toReference(data.add),
      };
      return { ...old, totalCount: old.totalCount + 1, edges: [edge, ...old.edges] };
    };
    cache.modify({ fields: { catalog } });
  },
  filterOut(cache, { data }) {
    cache.updateQuery({ query: TITLES }, (old) => {
      if (old?.books) return { books: old.books.filter(({ id }) => id !== data.remove) };
    });
  },
  evict(cache, { data }) {
    cache.evict({ id: `Book:${data.remove}` });
    cache.gc();
  },
  evictList(cache) {
    cache.evict({ fieldName: "books" });
  },
};
