// Lets Node load the example's TypeScript. The repository's tsconfig is left out, because its `paths`
// would put the source in place of the installed package.
import { register } from "tsx/esm/api";

register({ tsconfig: false });
