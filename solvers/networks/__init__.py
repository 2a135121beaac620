"""Networks: open and closed ones (Daigle, chapter 4), flows over links, several classes, and loss networks."""
