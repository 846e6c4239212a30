const js = require("@eslint/js");
const globals = require("globals");

module.exports = [
  js.configs.recommended,
  { files: ["crates/report/src/**/*.js"], languageOptions: { sourceType: "script", globals: globals.browser } },
  { files: ["editors/*.js"], languageOptions: { sourceType: "commonjs", globals: globals.node } },
];
