import theme from "vitepress/theme";
// After the theme, so that these rules win.
import "./style.css";

export default theme;
