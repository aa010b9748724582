import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: [".build/", "dist/"] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: { eqeqeq: ["error", "smart"], "no-var": "error", "prefer-const": "error" },
  },
  // The module and the pages run in browsers, and all else in Node.js.
  { ignores: ["js/src/**", "examples/**"], languageOptions: { globals: globals.node } },
];
