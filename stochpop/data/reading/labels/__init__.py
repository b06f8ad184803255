"""What labels mean, in any language of `languages/`. Every format shares this."""
