// Apart from rule.ts, so that the plugin's declarations import no other package.

/** A rule, typed loosely enough for the config types of ESLint 9, ESLint 10 and typescript-eslint. */
export interface Rule {
  readonly meta: {
    readonly type: "problem";
    readonly docs: { readonly description: string };
    readonly messages: Record<string, string>;
  };
  readonly create: (context: unknown) => Record<string, (node: unknown) => void>;
}
