"""The methods for a user's own goal, of which they ask only its values and its bound."""
