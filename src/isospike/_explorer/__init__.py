"""The explorer in the browser. It computes and draws through the public interface alone."""
