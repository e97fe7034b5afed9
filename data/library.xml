<?xml version="1.0" encoding="UTF-8"?>
<library>
  <collection>
    <title>Capital</title>
    <author>K. Marx</author>
  </collection>
  <book>
    <title>The Poverty of Philosophy</title>
    <author>K. Marx</author>
  </book>
  <book>
    <title>The Peasant War</title>
    <author>F. Engels</author>
  </book>
  <book>
    <title>Value, Price and Profit</title>
    <author>K. Marx</author>
  </book>
  <book>
    <title>On Liberty</title>
    <author>J. S. Mill</author>
  </book>
  <collection>
    <title>Dialectics of Nature</title>
    <author>F. Engels</author>
  </collection>
</library>
