"""What labels mean, in Spanish, in English and in Eurostat's codes. Every format shares this."""
