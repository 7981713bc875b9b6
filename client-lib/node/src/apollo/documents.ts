import { type DocumentNode, type FieldNode, Kind, type SelectionSetNode } from "graphql";

/** All the fields that a document selects, at any depth and in any fragment. */
export function fieldsIn({ definitions }: DocumentNode): FieldNode[] {
  return definitions.flatMap((node) =>
    "selectionSet" in node ? fieldsUnder(node.selectionSet) : [],
  );
}

/** What a result calls a field: its alias, or else its name. */
export function responseKeyOf({ alias, name }: FieldNode): string {
  return (alias ?? name).value;
}

function fieldsUnder(selectionSet: SelectionSetNode | undefined): FieldNode[] {
  return (selectionSet?.selections ?? []).flatMap((node) => {
    if (node.kind === Kind.FRAGMENT_SPREAD) return [];
    const inner = fieldsUnder(node.selectionSet);
    return node.kind === Kind.FIELD ? [node, ...inner] : inner;
  });
}
